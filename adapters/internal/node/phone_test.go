package node

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/mcptt/mcptt/events"
)

// phone is one call of a simulated radio. It keeps to SIP's transactions, and
// beyond that does what it likes, when it likes.
type phone struct {
	dialog
	s *simulation

	invite                     *text // Of the call, whoever sent it.
	calling, ringing, talking  bool
	offering, gaveUp, finished bool

	asked        map[string]*asked // Its requests, by CSeq.
	answered     map[string]*text  // Its latest response to each request, by CSeq.
	unacked      map[string]int    // The status of each response that waits for an ACK or PRACK.
	pracked      map[string]bool
	sequence     uint16 // The floor's last.
	sequenceFrom netip.AddrPort
}

type asked struct {
	request    *text
	proceeding bool
	final      int
}

func (s *simulation) newPhone(radio, callID string) *phone {
	p := &phone{
		dialog: dialog{radio: radio, lane: len(s.order)}, s: s,
		asked: map[string]*asked{}, answered: map[string]*text{}, unacked: map[string]int{}, pracked: map[string]bool{},
	}
	s.phones[callID], s.order = p, append(s.order, p)
	return p
}

func (s *simulation) dial(callID string) {
	p := s.newPhone(pick(s, users...), callID)
	p.dial(callID)
	info, to := "<session-type>private</session-type>"+p.indications(), listPart(pick(s, "alice", "bob", "bob", "carol", "carol", "dave"))
	switch s.dice.IntN(3) {
	case 0:
		info, to = strings.Replace(info, "private", "first-to-answer", 1), listPart(users[s.dice.IntN(2):]...)
	case 1:
		info = "<session-type>ambient-listening</session-type>" + indications(options{"ambient": pick(s, "remote-init", "remote-init", "local-init")})
	}
	p.invite = p.request("INVITE").
		set(pick(s, "Require:", "Require:", "Require: 100rel"), pick(s, "Answer-Mode:", "Answer-Mode: Auto"), p.timerWish(), p.allow()).
		carry(p.sdpPart(pick(s, "same", "implicit")), infoPart(info), to, locationPart(pick(s, "", "", "4194304")))
	p.calling = true
	p.ask(p.invite)
	if s.chance(30) {
		s.after(s.within(3*time.Second), p.giveUp)
	}
}

func (p *phone) indications() string {
	return indications(pick(p.s, nil, nil, nil, options{"emergency": "true"}, options{"emergency": "true", "alert": "true"},
		options{"emergency": "false"}, options{"emergency": "false", "alert": "false"}))
}

func (p *phone) timerWish() string {
	return pick(p.s, "Session-Expires:", "Session-Expires: 90", "Session-Expires: 120;refresher=uas")
}

func (p *phone) allow() string {
	return pick(p.s, "Allow:", "Allow: INVITE, ACK, CANCEL, BYE", "Allow: INVITE, ACK, CANCEL, BYE, UPDATE, PRACK")
}

func (s *simulation) arrive(to events.Hop, m *text) {
	p := s.phones[m.get("Call-ID")]
	for _, radio := range users {
		if p == nil && addresses[radio] == to.Remote {
			p = s.newPhone(radio, m.get("Call-ID"))
			p.invited(m, events.UDP)
		}
	}
	if p.tune(m); m.status() != 0 {
		p.takeResponse(m)
	} else {
		p.takeRequest(m)
	}
}

func (p *phone) send(m *text) {
	data := m.bytes()
	p.s.carry(data, func() {
		p.s.note("in", data)
		if node := p.s.anyNode(); node != nil {
			node.receive(data, p.hop())
		}
	})
}

// repeat sends a message on the schedule of Timers E and G, for as long as it is unanswered.
func (p *phone) repeat(m *text, unanswered func() bool) {
	p.send(m)
	for at, interval := t1, t1; at < transactionLife; at += interval {
		p.s.after(at, func() {
			if unanswered() {
				p.send(m)
			}
		})
		interval = min(2*interval, t2)
	}
}

func (p *phone) ask(request *text) {
	a := &asked{request: request}
	p.asked[request.get("CSeq")] = a
	p.repeat(request, func() bool { return a.final == 0 && !a.proceeding })
}

func (p *phone) takeResponse(m *text) {
	a, status := p.asked[m.get("CSeq")], m.status()
	opening := a.request == p.invite
	if status < 200 {
		a.proceeding = true
		if opening && status > 100 && a.final == 0 {
			p.follow(m)
			if rseq := m.get("RSeq"); rseq != "" && !p.pracked[rseq] {
				p.pracked[rseq] = true
				p.ask(p.prack(m))
			}
		}
		return
	}
	first := a.final == 0
	if first {
		a.final = status
	}
	if opening && status < 300 {
		p.remote = m.get("To")
		p.follow(m)
	}
	if m.method() == "INVITE" {
		ack := p.ack(a.request, m)
		if status < 300 && !strings.Contains(a.request.body, "v=0") {
			ack.carry(p.sdpPart("same"))
		}
		p.send(ack)
	}
	switch {
	case opening && status < 300 && !p.talking && !p.finished:
		p.calling = false
		p.connected()
	case opening && first:
		p.calling = false
	case first && (m.method() == "INVITE" || m.method() == "UPDATE"):
		p.offering = false
	}
}

func (p *phone) giveUp() {
	switch a := p.asked[p.invite.get("CSeq")]; {
	case a.final != 0:
	case !a.proceeding:
		p.s.after(100*time.Millisecond, p.giveUp)
	case strings.Contains(p.remote, ";tag=") && p.s.chance(20):
		p.gaveUp = true
		p.ask(p.request("BYE"))
	default:
		p.gaveUp = true
		p.ask(sibling(p.invite, "CANCEL"))
	}
}

func (p *phone) connected() {
	p.talking = true
	if p.gaveUp {
		p.hangUp()
		return
	}
	for range p.s.dice.IntN(3) {
		p.s.after(p.s.within(pick(p.s, time.Second, time.Minute)), p.modify)
	}
	for range p.s.dice.IntN(4) {
		p.s.after(p.s.within(15*time.Second), p.press)
	}
	if p.s.chance(60) {
		p.s.after(p.s.within(pick(p.s, time.Second, 10*time.Second, 3*time.Minute)), p.hangUp)
	}
}

func (p *phone) modify() {
	if p.talking && !p.offering {
		p.offering = true
		p.ask(p.request(pick(p.s, "INVITE", "UPDATE")).carry(p.sdpPart(pick(p.s, "same", "none", "sendonly", "sendrecv")), infoPart(p.indications())))
	}
}

func (p *phone) hangUp() {
	if p.talking {
		p.talking, p.finished = false, true
		p.ask(p.request("BYE"))
	}
}

func (p *phone) takeRequest(m *text) {
	cseq := m.get("CSeq")
	if m.method() == "ACK" {
		delete(p.unacked, m.cseq()+" INVITE")
		return
	}
	if last, repeated := p.answered[cseq]; repeated {
		if last != nil {
			p.send(last)
		}
		return
	}
	p.answered[cseq] = nil
	switch method := m.method(); {
	case method == "INVITE" && m.tag("To") == "":
		p.ring(m)
	case method == "CANCEL", method == "BYE":
		p.respond(m, p.response(m, 200))
		p.released(method)
	case method == "PRACK":
		delete(p.unacked, "RSeq")
		p.respond(m, p.response(m, 200))
	case method == "INFO":
		p.respond(m, p.response(m, 200))
	case !p.talking:
		p.respond(m, p.response(m, 481))
	case p.offering:
		p.respond(m, p.response(m, 491))
	case method == "UPDATE" && m.body == "":
		p.respond(m, p.response(m, 200))
	default:
		p.respond(m, p.response(m, pick(p.s, 200, 200, 200, 488)).carry(p.sdpPart("same")))
	}
}

func (p *phone) released(method string) {
	if p.ringing {
		p.ringing = false
		if p.s.chance(90) { // Some clients never send the 487.
			p.respond(p.invite, p.response(p.invite, 487))
		}
	}
	if method == "BYE" {
		p.talking, p.finished = false, true
	}
}

func (p *phone) ring(invite *text) {
	s := p.s
	switch s.dice.IntN(25) {
	case 0: // Switched off.
		return
	case 1:
		p.respond(invite, p.response(invite, 422).set("Min-SE: 2000"))
		return
	}
	p.invite, p.ringing = invite, true
	for _, status := range pick(s, nil, []int{100}, []int{180}, []int{180}, []int{100, 183, 180}) {
		m := p.response(invite, status)
		if status == 180 && s.chance(30) {
			m.set("Require: 100rel", "RSeq: 1")
		}
		p.respond(invite, m)
	}
	if p.answered[invite.get("CSeq")] == nil || s.chance(90) {
		s.after(s.within(pick(s, 50*time.Millisecond, 3*time.Second)), p.decide)
	}
}

func (p *phone) decide() {
	if !p.ringing {
		return
	}
	p.ringing = false
	if status := pick(p.s, 200, 200, 200, 200, 200, 486, 603); status != 200 {
		p.respond(p.invite, p.response(p.invite, status))
		return
	}
	p.respond(p.invite, p.response(p.invite, 200).
		set(p.allow(), pick(p.s, "Session-Expires:", "Session-Expires: 90;refresher=uac", "Session-Expires: 1800;refresher=uas")).
		carry(p.sdpPart(pick(p.s, "same", "same", "queueing", "queueing", "mikey", "mikey", pick(p.s, oddAnswers...)))))
	p.connected()
}

func (p *phone) respond(request, m *text) {
	key := request.get("CSeq")
	p.answered[key] = m
	switch {
	case m.get("RSeq") != "":
		p.unacked["RSeq"] = m.status()
		p.repeat(m, func() bool { return p.unacked["RSeq"] != 0 && p.ringing })
	case m.status() >= 200 && request.method() == "INVITE":
		p.unacked[key] = m.status()
		p.repeat(m, func() bool { return p.unacked[key] != 0 })
	default:
		p.send(m)
	}
}

// checkFinished is the radio's view of the invariants.
func (p *phone) checkFinished() {
	t, who := p.s.t, fmt.Sprintf("%s in %s", p.radio, p.callID)
	if p.calling || p.ringing || p.talking {
		t.Errorf("%s is left calling (%t), ringing (%t) or talking (%t)", who, p.calling, p.ringing, p.talking)
	}
	for cseq, a := range p.asked {
		if a.final == 0 {
			t.Errorf("%s got no final response to %s", who, cseq)
		}
	}
	for cseq, status := range p.unacked {
		if status >= 200 {
			t.Errorf("%s got no ACK for its %d to %s", who, status, cseq)
		}
	}
}
