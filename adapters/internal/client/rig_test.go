package client

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/mcpt"
)

// rig is alice's client, signed in, with a host that notes what it is asked. A key is the name of whoever made it.
type rig struct {
	*Client
	t       *testing.T
	clock   time.Time
	lines   int
	outputs []Output
	seen    int
}

var relayFloor = netip.MustParseAddrPort("192.0.2.1:2")

func relay() *SDP {
	return &SDP{Speech: netip.MustParseAddrPort("192.0.2.1:1"), Floor: relayFloor, Payload: 99}
}

func newRig(t *testing.T, s Settings) *rig {
	s.User, s.Service, s.EmergencyPriority, s.NormalPriority = "alice", "sip:pf@x", "mcpttp.15", "mcpttp.4"
	r := &rig{Client: New(s), t: t, clock: time.Unix(0, 0)}
	r.do(r.SignIn)
	r.reply("REGISTER", &Message{Status: 200})
	r.reply("PUBLISH", (&Message{Status: 200}).With("SIP-ETag", "tag"))
	if s.SessionService != "" {
		r.reply("INVITE", &Message{Status: 200, SDP: relay(), URI: "sip:ours@x"})
	}
	r.outputs = nil
	return r
}

func (r *rig) do(input func()) {
	r.lines++
	port := netip.AddrPortFrom(netip.MustParseAddr("192.0.2.9"), uint16(r.lines))
	outputs := r.Step(r.clock, Line{r.lines, port, port}, input)
	r.outputs = append(r.outputs, outputs...)
	for _, o := range outputs {
		switch o := o.(type) {
		case FetchToken:
			r.do(func() { o.Then("token", nil) })
		case MakeKey:
			r.do(func() { o.Then([]byte("for "+o.To), nil) })
		case OpenKey:
			var err error
			if len(o.From) > 0 && !slices.Contains(o.From, string(o.Message)) {
				err = errors.New("forged")
			}
			r.do(func() { o.Then(string(o.Message), err) })
		}
	}
}

func (r *rig) wait(d time.Duration) {
	end := r.clock.Add(d)
	for due := r.Deadline(); !due.IsZero() && !due.After(end); due = r.Deadline() {
		r.clock = due
		r.do(r.Tick)
	}
	r.clock = end
}

func last[T any](r *rig, match func(T) bool) (found T) {
	r.t.Helper()
	for _, o := range slices.Backward(r.outputs) {
		if o, is := o.(T); is && match(o) {
			return o
		}
	}
	r.t.Fatalf("there has been no such %T", found)
	return found
}

func (r *rig) send(method string) Send {
	r.t.Helper()
	return last(r, func(s Send) bool { return s.Message.Method == method })
}

// sent returns the last request of a method. For a REFER that calls, it is the one within its list.
func (r *rig) sent(method string) *Message {
	r.t.Helper()
	m := r.send(method).Message
	if method == "REFER" && len(m.List) > 0 {
		return m.List[0].Embedded
	}
	return m
}

func (r *rig) response() *Message { return last(r, func(Respond) bool { return true }).Message }

func (r *rig) reply(method string, m *Message) {
	r.t.Helper()
	s := r.send(method)
	r.do(func() { s.Then(m) })
}

// told returns the methods, statuses and Acknowledgements' reasons since it was last called.
func (r *rig) told() (words []string) {
	for _, o := range r.outputs[r.seen:] {
		switch o := o.(type) {
		case Send:
			words = append(words, o.Message.Method)
		case Respond:
			words = append(words, fmt.Sprint(o.Message.Status))
		case Signal:
			if reason, _ := o.Message.Number(mcpt.ReasonCode); o.Message.ForSession() {
				words = append(words, fmt.Sprint(reason))
			}
		}
	}
	r.seen = len(r.outputs)
	return words
}

func (r *rig) shown() (kinds string) {
	for _, o := range r.outputs {
		if n, ok := o.(Notice); ok {
			kinds += " " + n.Kind
		}
	}
	return strings.TrimSpace(kinds)
}

func (r *rig) want(what string, got, want any) {
	r.t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		r.t.Errorf("%s:\ngot  %v\nwant %v", what, got, want)
	}
}

func (r *rig) wantStates(call *Call, want string) {
	r.t.Helper()
	r.want("MEPC, MEPP and MPEA", fmt.Sprint(call.Private.MEPC, call.Private.MEPP, r.Alert), want)
}

func (r *rig) dial(w Wish) (call *Call) {
	r.t.Helper()
	if w.To == nil {
		w.To = []string{"bob"}
	}
	if w.Type == "" {
		w.Type = PrivateCall
	}
	r.do(func() {
		var err error
		if call, err = r.Dial(w); err != nil {
			r.t.Fatal(err)
		}
	})
	return call
}

func (r *rig) connect(w Wish) *Call {
	call := r.dial(w)
	r.reply("INVITE", &Message{Status: 200, SDP: relay()})
	return call
}

func (r *rig) request(m *Message) { r.do(func() { r.Request(m) }) }

// invite has bob call, with an offer and an info body that the test may change.
func (r *rig) invite(change func(*Message)) *Call {
	m := &Message{Method: "INVITE", Opens: true, Dialog: -r.lines, SDP: relay(), Info: Info{"session-type": "private", "mcptt-calling-user-id": "bob"}}
	change(m)
	r.request(m)
	return r.callOn(m.Dialog)
}

func (r *rig) onSession(m *Message) {
	m.Dialog = r.session.dialog
	r.request(m)
}

func (r *rig) message(from string, info Info) {
	info["mcptt-calling-user-id"] = from
	r.request(&Message{Method: "MESSAGE", Info: info})
}

func (r *rig) signal(t mcpt.Type, identity string, more ...mcpt.Field) {
	m := mcpt.Message{Type: t, Fields: append(more, mcpt.Text(mcpt.SessionIdentity, "\x01"+identity))}
	r.do(func() { r.Control(r.session.line.ID, relayFloor, m) })
}

func warning(status int, text string) *Message {
	m := refusal(status, text)
	if status == 200 {
		m.SDP = relay()
	}
	return m
}

// bothWays runs a test of a call on demand and on a session.
func bothWays(t *testing.T, s Settings, test func(r *rig, method string)) {
	t.Run("INVITE", func(t *testing.T) { test(newRig(t, s), "INVITE") })
	s.SessionService = "sip:session@x"
	t.Run("REFER", func(t *testing.T) { test(newRig(t, s), "REFER") })
}
