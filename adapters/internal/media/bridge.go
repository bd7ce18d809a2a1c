package media

import (
	"bytes"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/floor"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/hosting"
)

const (
	rtpHeader, rtcpHeader = 12, 8

	// A peer may send as it answers, so this many datagrams of each stream are kept until its SDP is stored.
	earlyMax = 4
)

// Listener hears from a bridge.
type Listener interface {
	// Signalled is given an input for the bridge's aggregate.
	Signalled(events.Input)

	// Observed is given a record for the call's floor subject. It must not block, or call the bridge.
	Observed(at time.Time, state events.FloorState, changes []events.Event)
}

// Bridge carries the media of one call or pre-established session.
type Bridge struct {
	relay    *Relay
	listener Listener

	mu      sync.Mutex
	sides   [2]side
	plan    hosting.Media
	started bool
	closed  bool

	floor    *floor.Floor // Nil in a call without floor control, and in a session.
	asked    [2]int
	recorded events.FloorState
	backlog  backlog

	alarm     time.Time
	stopAlarm func() bool
	scratch   []byte
}

// Ports returns where the two sides listen.
func (b *Bridge) Ports() []events.Ports {
	all := make([]events.Ports, len(b.sides))
	for i := range b.sides {
		s := &b.sides[i]
		all[i] = events.Ports{Host: s.host, Speech: s.ports.first + speech, Floor: s.ports.first + control}
	}
	return all
}

// Follow brings the bridge into line with its aggregate.
func (b *Bridge) Follow(plan hosting.Media) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if plan == b.plan {
		return
	}
	now, joins := b.relay.Now(), b.sides[1].SDP == nil && plan.Sides[1].SDP != nil
	var learnt [2][streams]string
	if b.plan = plan; !b.started {
		learnt, b.recorded = plan.Floor.Sources, plan.Floor
	}
	for i := range b.sides {
		s := &b.sides[i]
		s.follow(plan.Sides[i], learnt[i])
		s.ports.user.Store(s)
	}
	b.started = true
	early := [2][]datagram{b.learnEarly(&b.sides[0]), b.learnEarly(&b.sides[1])}
	b.followFloor(joins, now)
	for i, all := range early {
		for _, d := range all {
			b.take(&b.sides[i], control, d.data, d.from)
		}
	}
}

// learnEarly finds the peer among the senders of what came before its SDP, and returns the floor control of that.
func (b *Bridge) learnEarly(s *side) (floorControl []datagram) {
	if s.SDP == nil {
		return nil
	}
	for _, d := range s.early {
		switch {
		case isSTUN(d.data):
			b.check(s, d.stream, d.data, d.from)
		case !s.mayLatch(d.data, d.from):
		case d.stream == control:
			s.admits(d.stream, d.from)
			floorControl = append(floorControl, d)
		default:
			s.admits(d.stream, d.from)
		}
	}
	s.early = nil
	return floorControl
}

func (s *side) keepEarly(stream int, data []byte, from netip.AddrPort) {
	kept, oldest := 0, 0
	for i, d := range slices.Backward(s.early) {
		if d.stream == stream && isSTUN(d.data) == isSTUN(data) {
			kept, oldest = kept+1, i
		}
	}
	if kept >= earlyMax {
		s.early = slices.Delete(s.early, oldest, oldest+1)
	}
	s.early = append(s.early, datagram{stream, bytes.Clone(data), from})
}

func wellFormed(data []byte) bool { return len(data) >= rtcpHeader && data[0]>>6 == 2 }

// mayLatch lets anything open a way through a NAT, but only from the peer's own host. A stranger must at least send RTP.
func (s *side) mayLatch(data []byte, from netip.AddrPort) bool {
	return wellFormed(data) || from.Addr() == s.signaller
}

// Close gives the ports back.
func (b *Bridge) Close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.closed, b.backlog = true, backlog{}
	b.setAlarm(time.Time{})
	b.relay.mu.Lock()
	defer b.relay.mu.Unlock()
	for i := range b.sides {
		s := &b.sides[i]
		if b.started {
			s.ports.leave(s.User, &s.paths)
			s.ports.restUntil = b.relay.Now().Add(quarantine)
		}
		s.ports.user.Store(nil)
		b.relay.put(s.ports)
	}
}

func (b *Bridge) receive(s *side, stream int, data []byte, from netip.AddrPort) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed {
		return
	}
	if s.SDP == nil {
		s.keepEarly(stream, data, from)
	}
	if isSTUN(data) {
		b.check(s, stream, data, from)
	} else if s.SDP != nil {
		b.take(s, stream, data, from)
	}
}

// take handles a packet for a side whose peer is described. For speech it allocates nothing.
func (b *Bridge) take(s *side, stream int, data []byte, from netip.AddrPort) {
	if !s.mayLatch(data, from) {
		return
	}
	ok, learnt := s.admits(stream, from)
	if learnt {
		b.reached(s, stream)
	}
	far := &b.sides[1-s.index]
	switch {
	case stream == control:
		if ok && wellFormed(data) {
			b.control(s, data)
		}
		return
	case !ok || !wellFormed(data):
		ok = false
	case data[1] >= 192 && data[1] <= 223: // RTCP, which may share the port of the speech (RFC 5761 §4).
		ok = (stream == rtcp || s.multiplexes && far.multiplexes) && far.send(stream, data)
	default:
		ok = stream == speech && len(data) >= rtpHeader && b.hears(s, data) && far.listens() && b.deliver(far, speech, data)
	}
	if ok {
		b.relay.relayed.Inc()
	} else {
		b.relay.dropped.Inc()
	}
}

// reached is told that a peer's real address is now known. What was sent to another was lost.
func (b *Bridge) reached(s *side, stream int) {
	now := b.relay.Now()
	if stream == control && b.floor != nil {
		b.floor.Announce(floor.Side(s.index), now)
	}
	b.flush(now)
}

// setAlarm has tick called at a time, or never. An alarm that is set for earlier stays.
func (b *Bridge) setAlarm(at time.Time) {
	if !at.IsZero() && !b.alarm.IsZero() && !at.Before(b.alarm) {
		return
	}
	if b.stopAlarm != nil {
		b.stopAlarm()
	}
	if b.alarm, b.stopAlarm = at, nil; !at.IsZero() {
		b.stopAlarm = b.relay.After(at.Sub(b.relay.Now()), b.tick)
	}
}

func (b *Bridge) tick() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed {
		return
	}
	now := b.relay.Now()
	b.setAlarm(time.Time{})
	b.backlog.play(&b.sides[1], now)
	if b.floor != nil {
		b.floor.Tick(now)
	}
	b.flush(now)
}

// signal gives the aggregate an input, from another goroutine: its step will call the bridge.
func (b *Bridge) signal(input events.Input) {
	b.relay.After(0, func() { b.listener.Signalled(input) })
}
