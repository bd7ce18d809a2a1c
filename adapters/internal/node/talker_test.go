package node

import (
	"net/netip"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/mcpt"
)

// The media plane of a simulated radio, and its pre-established sessions.

// establish has a radio keep a session for a while, and make calls on it.
func (s *simulation) establish(callID string) {
	p := s.newPhone(pick(s, "alice", "bob", "bob", "carol"), callID)
	p.dial(callID)
	p.target, p.calling = sessionPSI, true
	p.invite = p.request("INVITE").set(p.timerWish(), p.allow()).carry(p.sdpPart(pick(s, "same", "implicit", "queueing")))
	p.ask(p.invite)
	for range s.dice.IntN(4) {
		s.after(s.within(15*time.Second), p.useSession)
	}
	s.after(3*time.Minute, p.hangUp)
}

func (p *phone) useSession() {
	s := p.s
	switch info := "<session-type>private</session-type>" + p.indications(); {
	case !p.talking:
	case s.chance(25):
		p.ask(p.refer(p.identity + ";method=BYE"))
	case s.chance(30):
		p.ask(p.referCall(users[1:], nil, infoPart(strings.Replace(info, "private", "first-to-answer", 1))))
	default:
		p.ask(p.referCall([]string{pick(s, users...)}, []string{pick(s, "Answer-Mode: Auto", "Answer-Mode: Manual")}, infoPart(info)))
	}
}

// press asks for the floor, talks whatever the answer, and perhaps lets go.
func (p *phone) press() {
	s := p.s
	if !p.talking || !p.relay.IsValid() {
		return
	}
	p.signal(s.world, mcpt.FloorRequest, mcpt.Octets(mcpt.Priority, uint8(s.dice.IntN(3)), 0))
	s.after(s.within(time.Second), func() { p.talk(s.world, usualPayload, p.callID) })
	if s.chance(70) {
		s.after(s.within(2*time.Second), func() { p.signal(s.world, mcpt.FloorRelease) })
	}
}

// hear holds what a radio gets on the media plane to the invariants.
func (s *simulation) hear(data []byte, from, to netip.AddrPort) {
	p := s.order[int(to.Port())%1000/4]
	if to.Port()%4 == 0 {
		if s.heard++; p.isListenedTo() || string(data[12:]) == p.callID {
			s.t.Errorf("%s in %s hears %s", p.radio, p.callID, data[12:])
		}
		return
	}
	for m := range mcpt.Parse(data) {
		sequence, numbered := m.Number(mcpt.Sequence)
		switch {
		case m.ForSession():
			if p.identity = string(m.Value(mcpt.SessionIdentity)[1:]); s.chance(80) {
				p.signal(s.world, mcpt.Acknowledgement, mcpt.Number(mcpt.ReasonCode, pick[uint16](s, 0, 0, 0, 0, 1, 3)))
			}
		case !numbered || p.invite != nil && strings.Contains(p.invite.start, sessionPSI): // Each of a session's calls has its own numbers.
		case sequence <= p.sequence && from != p.sequenceFrom && s.sockets[from].process.leaving:
			// Speech never waits for the log, so a node relays until it learns that its call has been taken. The client drops this.
		case sequence <= p.sequence && !s.paused:
			s.t.Errorf("%s in %s gets sequence number %d after %d", p.radio, p.callID, sequence, p.sequence)
		default:
			p.sequence, p.sequenceFrom = sequence, from
		}
	}
}

func (p *phone) isListenedTo() bool {
	calls := strings.HasPrefix(p.callID, "call-")
	return p.invite != nil && strings.Contains(p.invite.body, map[bool]string{true: "local-init", false: "remote-init"}[calls])
}
