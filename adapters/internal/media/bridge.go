package media

import (
	"bytes"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/floor"
	"github.com/mcptt/mcptt/adapters/internal/latch"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/hosting"
)

// A peer may send as it answers, so this many datagrams of each stream are kept until its SDP is stored.
const earlyMax = 4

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
		all[i] = events.Ports{Host: s.host, OtherHost: s.otherHost, Speech: s.ports.first + speech, Floor: s.ports.first + control}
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
	b.plan = plan
	for i := range b.sides {
		s := &b.sides[i]
		s.follow(plan.Sides[i], now)
		if !b.started {
			s.resume(plan.Floor, now)
			b.recorded = plan.Floor
		}
		s.ports.user.Store(s)
	}
	b.started = true
	var early [2][]datagram
	for i := range b.sides {
		s := &b.sides[i]
		s.renumber = s.formats.Renumbering(b.sides[1-i].formats)
		early[i] = b.learnEarly(s, now)
		for stream := range streams {
			s.reroute(stream)
		}
	}
	b.followFloor(joins, now)
	for i, all := range early {
		for _, d := range all {
			b.take(&b.sides[i], control, d.data, d.from, now)
		}
	}
}

// learnEarly finds the peer among the senders of what came before its SDP, and returns the floor control of that.
func (b *Bridge) learnEarly(s *side, now time.Time) (floorControl []datagram) {
	if s.SDP == nil {
		return nil
	}
	for _, d := range s.early {
		switch in := packetOf(d.data, d.from); {
		case isSTUN(d.data):
			b.takeSTUN(s, d.stream, d.data, d.from, now)
		case s.mayLatch(d.stream, in) && s.admits(d.stream, in, now) && d.stream == control:
			floorControl = append(floorControl, d)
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

// mayLatch lets any datagram from the peer's own host open a path. From another host it must be RTP, RTCP or STUN.
func (s *side) mayLatch(stream int, in latch.Packet) bool {
	return in.Kind != latch.KeepAlive || in.From.Addr() == s.signaller || in.From == s.peer.Stated(stream)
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
			s.ports.leave(s.User, &s.peer)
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
	if now := b.relay.Now(); isSTUN(data) {
		b.takeSTUN(s, stream, data, from, now)
	} else if s.SDP != nil {
		b.take(s, stream, data, from, now)
	}
}

// take handles a packet for a side whose peer is described. For speech it allocates nothing.
func (b *Bridge) take(s *side, stream int, data []byte, from netip.AddrPort, now time.Time) {
	in := packetOf(data, from)
	if !s.mayLatch(stream, in) {
		return
	}
	ok, far := b.admit(s, stream, in, now), &b.sides[1-s.index]
	switch {
	case stream == control:
		if ok && in.Kind == latch.Media {
			b.control(s, data, now)
		}
		return
	case !ok:
	case isRTCP(data):
		ok = (stream == rtcp || (s.multiplexes && far.multiplexes)) && far.send(stream, data)
	case stream != speech || !isRTP(data):
		ok = false
	case len(data) == rtpHeader: // A keep-alive that shows its SSRC. It is no speech, so it needs no floor.
		return
	default:
		ok = b.hears(s, in.SSRC, now) && far.listens() && b.deliver(far, speech, data)
	}
	if ok {
		b.relay.relayed.Inc()
	} else {
		b.relay.dropped.Inc()
	}
}

// admit reports whether a packet is the peer's, and follows the peer if the packet shows that it is elsewhere.
func (b *Bridge) admit(s *side, stream int, in latch.Packet, now time.Time) bool {
	ok := s.admits(stream, in, now)
	if b.reroute(s, stream, now) {
		b.flush(now)
	} else if !ok { // It may have come from a new port, which the latch takes up in a moment.
		b.setAlarm(b.next())
	}
	return ok
}

// reroute reports whether a stream now goes elsewhere. Floor control that went to the old address was lost.
func (b *Bridge) reroute(s *side, stream int, now time.Time) bool {
	moved := s.reroute(stream)
	if moved && stream == control && b.floor != nil {
		b.floor.Announce(floor.Side(s.index), now)
	}
	if moved && stream == speech && s.index == 1 {
		b.backlog.hasten(now)
	}
	return moved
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
	for i := range b.sides {
		b.sides[i].peer.Tick(now)
		for stream := range streams {
			b.reroute(&b.sides[i], stream, now)
		}
	}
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
