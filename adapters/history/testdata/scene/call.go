package scene

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// The legs of a call to one client.
const (
	Caller events.LegID = 1
	Callee events.LegID = 2
)

// Call plays the clients of one call.
type Call struct {
	ID, SIPCallID string

	// Amend, if set, alters the next record before it is stored.
	Amend func(*events.Record)

	scene     *Scene
	aggregate aggregates.Call
	name      string
	number    int
	hash      string
	invite    events.Message
	sent      []events.Send
	cseq      map[events.LegID]uint32
}

// Option alters a request for a call, or its facts.
type Option func(*events.RequestReceived, *events.Admission)

// Forbidden takes the caller's right to call away.
func Forbidden(_ *events.RequestReceived, a *events.Admission) { a.Caller.Rights = a.Caller.Rights[1:] }

// Ambient asks for ambient listening.
func Ambient(in *events.RequestReceived, _ *events.Admission) {
	in.Request.Info.SessionType = string(events.AmbientListening)
}

// CallID sets the caller's Call-ID.
func CallID(id string) Option {
	return func(in *events.RequestReceived, _ *events.Admission) { in.Request.CallID = id }
}

// UUID sets the call's id.
func UUID(id string) Option {
	return func(_ *events.RequestReceived, a *events.Admission) { a.CallID = id }
}

// Invite has one user ask for a private call to another, which no rule refuses unless an option sees to it.
func (s *Scene) Invite(caller, callee string, options ...Option) *Call {
	s.calls++
	identity := func(name string) string { return "sip:" + name + "@example.org" }
	in := events.RequestReceived{Source: hop(Caller), Reply: hop(Caller), Reach: hop(Caller), Trusted: true, Request: events.Message{
		Method: events.MethodInvite, URI: identity("mcptt"), Branch: fmt.Sprint("z9hG4bK-", s.calls), CSeq: 1, MaxForwards: 70,
		CallID: fmt.Sprintf("call-%d@192.0.2.1", s.calls), Contact: "sip:192.0.2.1", Supported: []string{"timer"},
		From: events.Party{Address: "<" + identity(caller) + ">", Tag: fmt.Sprint("tag-", s.calls)},
		To:   events.Party{Address: "<" + identity("mcptt") + ">"},
		Content: events.Content{Asserted: []string{"<" + identity(caller) + ">"}, Body: events.Body{
			SDP: SDP(""), Info: &events.Info{SessionType: string(events.PrivateCall)}, Recipients: []string{User(callee)},
		}},
	}}
	admission := &events.Admission{
		CallID: s.newID(), Addressed: events.Participating, Controlling: identity("mcptt-private"),
		Caller: &events.Caller{
			ID: User(caller), Identity: identity(caller), Rights: events.Rights{events.RightPrivateCall, events.RightManualCommencement},
		},
		Callees: []events.Callee{{
			ID: User(callee), Rights: events.Rights{events.RightParticipation},
			Bindings: []events.Binding{{Identity: identity(callee), Contact: "sip:192.0.2.2", Hop: hop(Callee), AnswerMode: events.Manual}},
		}},
		Terms: events.Terms{Service: identity("mcptt"), Ring: time.Minute, Duration: time.Hour, Session: 30 * time.Minute},
	}
	for _, option := range options {
		option(&in, admission)
	}
	c := &Call{ID: admission.CallID, SIPCallID: in.Request.CallID, scene: s, invite: in.Request, cseq: map[events.LegID]uint32{Caller: 1}}
	c.name, _ = aggregates.Route(in)
	c.step(in, admission, wire(&in.Request))
	return c
}

// Answer has the callee ring and answer, and the caller acknowledge.
func (c *Call) Answer() *Call {
	c.Respond(Callee, events.MethodInvite, 180)
	c.Respond(Callee, events.MethodInvite, 200, WithSDP(""))
	c.Request(Caller, events.MethodAck)
	return c
}

// HangUp has the caller send BYE, and the callee accept ours.
func (c *Call) HangUp() *Call {
	c.Request(Caller, events.MethodBye)
	c.Respond(Callee, events.MethodBye, 200)
	return c
}

// WithSDP gives a message a session description.
func WithSDP(direction string) func(*events.Message) {
	return func(m *events.Message) { m.SDP = SDP(direction) }
}

// Request has a leg's client send a request in its dialog, or the caller cancel its INVITE.
func (c *Call) Request(leg events.LegID, method string, changes ...func(*events.Message)) {
	l := c.aggregate.Legs()[leg-1]
	m := events.Message{Method: method, URI: "sip:192.0.2.100", CallID: l.SIPCallID, From: l.Peer.Party, To: events.Party{Tag: l.Tag}}
	switch method {
	case events.MethodCancel:
		m.To.Tag, m.Branch = "", c.invite.Branch
	case events.MethodAck:
	default:
		c.cseq[leg]++
	}
	m.CSeq = c.cseq[leg]
	for _, change := range changes {
		change(&m)
	}
	c.step(events.RequestReceived{Request: m, Source: hop(leg), Reply: hop(leg), Trusted: true}, nil, wire(&m))
}

// Respond has a leg's client answer our latest request of a method.
func (c *Call) Respond(leg events.LegID, method string, status int, changes ...func(*events.Message)) {
	request := c.Sent(leg, method)
	m := events.Message{Status: status}
	request.Message.Address(&m, "their-tag")
	for _, change := range changes {
		change(&m)
	}
	c.step(events.ResponseReceived{Response: m, Source: request.To, Trusted: true}, nil, wire(&m))
}

// Sent returns our latest request of a method on a leg.
func (c *Call) Sent(leg events.LegID, method string) events.Send {
	for _, send := range slices.Backward(c.sent) {
		if send.Leg == leg && send.Method == method && send.Status == 0 {
			return send
		}
	}
	c.scene.t.Fatalf("no %s was sent on leg %d", method, leg)
	return events.Send{}
}

// Expire waits for the call's next deadline.
func (c *Call) Expire() {
	next := c.aggregate.Deadlines()[0]
	c.scene.Now = next.At
	c.Take(events.TimerFired{Timer: next.Timer})
}

// Take gives the call an input that is no SIP message.
func (c *Call) Take(input events.Input) { c.step(input, nil, nil) }

func (c *Call) step(input events.Input, admission *events.Admission, received []byte) {
	s := c.scene
	facts := events.Facts{Config: "5f2a9c", Seed: fmt.Sprint(s.random.Uint64()), Host: "example.org", Admission: admission}
	d, mine := c.aggregate.Decide(input, facts, s.Now)
	if !mine {
		s.t.Fatalf("the call does not take %+v", input)
	}
	c.number++
	r := &events.Record{
		Aggregate: c.name, Number: c.number, Previous: c.hash, Input: input, Facts: facts,
		Events: d.Events, Commands: d.Commands, Received: received,
	}
	for _, command := range d.Commands {
		send := command.(events.Send)
		c.sent, r.Sent = append(c.sent, send), append(r.Sent, wire(send.Message))
	}
	if c.Amend != nil {
		c.Amend(r)
		c.Amend = nil
	}
	c.hash = events.Hash(s.store(r))
	c.aggregate.Apply(r)
}

// wire is as much of a message as readers of the log look at.
func wire(m *events.Message) []byte {
	start := fmt.Sprintf("%s %s SIP/2.0", m.Method, m.URI)
	if m.Status != 0 {
		phrase, ok := map[int]string{
			100: "Trying", 180: "Ringing", 183: "Session Progress", 422: "Session Interval Too Small", 480: "Temporarily Unavailable",
			486: "Busy Here", 487: "Request Terminated", 488: "Not Acceptable Here", 491: "Request Pending",
		}[m.Status]
		if !ok {
			phrase = http.StatusText(m.Status)
		}
		start = fmt.Sprintf("SIP/2.0 %d %s", m.Status, phrase)
	}
	return fmt.Appendf(nil, "%s\r\nCall-ID: %s\r\nCSeq: %d %s\r\n\r\n", start, m.CallID, m.CSeq, m.Method)
}
