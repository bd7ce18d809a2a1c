package radio_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/amrwb"
	"github.com/mcptt/mcptt/adapters/radio"
	"github.com/mcptt/mcptt/adapters/service"
)

const patience = 60 * time.Second

const rights = `[private-call, manual-commencement, automatic-commencement, force-auto-answer, private-call-participation,
      request-first-to-answer-call, request-remote-initiated-ambient-listening, request-locally-initiated-ambient-listening,
      emergency-private-call, cancel-private-emergency-call, activate-emergency-alert, cancel-emergency-alert, location-info-when-talking,
      call-transfer, call-forward-manual-input, request-private-call-call-back, cancel-private-call-call-back, request-remote-init-private-call]`

// In this configuration the chief's calls go to dave, and those that dave does not answer to carol.
const config = `psi: {participating: "sip:mcptt@example.org"}
cluster-secret: known-to-these-three
trusted-peers: [127.0.0.1/32]
aliases:
  - {id: "sip:duty@mcptt.example.org", users: ["sip:alice@mcptt.example.org", "sip:bob@mcptt.example.org"]}
  - {id: "sip:medic@mcptt.example.org", seats: 2, users: ["sip:bob@mcptt.example.org", "sip:carol@mcptt.example.org"]}
users:
  - {id: "sip:alice@mcptt.example.org", identity: "sip:alice@example.org", allow: &all ` + rights + `}
  - {id: "sip:bob@mcptt.example.org", identity: "sip:bob@example.org", allow: *all}
  - {id: "sip:carol@mcptt.example.org", identity: "sip:carol@example.org", allow: *all}
  - {id: "sip:chief@mcptt.example.org", identity: "sip:chief@example.org", answer-mode: manual, allow: *all, forward: {when: immediate, to: "sip:dave@mcptt.example.org"}}
  - {id: "sip:dave@mcptt.example.org", identity: "sip:dave@example.org", allow: *all, forward: {when: no-answer, after: 1s, to: "sip:carol@mcptt.example.org"}}
  - {id: "sip:erin@mcptt.example.org", identity: "sip:erin@example.org", allow: [private-call-participation]}
`

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func id(name string) string { return "sip:" + name + "@mcptt.example.org" }

var networks atomic.Int64

// network is a real node, with JetStream and the relay, and all that its radios have sent.
type network struct {
	t       *testing.T
	ctx     context.Context
	options service.Options
	node    *service.Service
	common  radio.Options

	mu   sync.Mutex
	sent [][]byte
}

func newNetwork(t *testing.T) *network {
	t.Parallel()
	n := planNetwork(t)
	n.node = must(service.Start(n.ctx, n.options))
	t.Cleanup(func() { n.ok(n.node.Close()) })
	return n
}

func planNetwork(t *testing.T) *network {
	path := filepath.Join(t.TempDir(), "mcptt.yaml")
	if err := os.WriteFile(path, []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return &network{t: t, ctx: ctx, options: service.Options{
		Config: must(service.LoadConfig(path)), Data: t.TempDir(), SIP: "127.0.0.1:0", HTTP: "127.0.0.1:0",
		Media: fmt.Sprintf("127.2.0.%d:10000-19999", 1+networks.Add(1)%250), Logger: slog.New(slog.DiscardHandler),
	}}
}

// bothWays runs a test on demand, and with every radio on a pre-established session.
func bothWays(t *testing.T, test func(n *network)) {
	t.Parallel()
	for name, session := range map[string]bool{"on demand": false, "on a session": true} {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t)
			n.common.Session = session
			test(n)
			n.mu.Lock()
			defer n.mu.Unlock()
			n.want("a REFER was sent", slices.ContainsFunc(n.sent, func(m []byte) bool { return bytes.HasPrefix(m, []byte("REFER")) }), session)
		})
	}
}

func (n *network) ok(err error) {
	if n.t.Helper(); err != nil {
		n.t.Fatal(err)
	}
}

func (n *network) want(what string, got, want any) {
	if n.t.Helper(); fmt.Sprint(got) != fmt.Sprint(want) {
		n.t.Errorf("%s:\ngot  %v\nwant %v", what, got, want)
	}
}

func (n *network) wantRefusal(err error, status, warning int) {
	n.t.Helper()
	if r, ok := errors.AsType[*radio.Refusal](err); !ok || r.Status != status || r.Warning != warning {
		n.t.Errorf("got %v, want %d with warning %d", err, status, warning)
	}
}

func (n *network) eventually(what string, happened func() bool) {
	for n.t.Helper(); !happened(); time.Sleep(5 * time.Millisecond) {
		if n.ctx.Err() != nil {
			n.t.Fatalf("still waiting for %s", what)
		}
	}
}

// person is a radio with what it has sent and received.
type person struct {
	*radio.Radio
	*network
	messages []string
}

func (n *network) signIn(name string, changes ...func(*radio.Options)) *person {
	n.t.Helper()
	p, o := &person{network: n}, n.common
	o.Server, o.User, o.Trace = n.node.SIPAddress(), id(name), func(sent bool, message string) {
		n.mu.Lock()
		defer n.mu.Unlock()
		if p.messages = append(p.messages, map[bool]string{true: "> ", false: "< "}[sent]+message); sent {
			n.sent = append(n.sent, []byte(message))
		}
	}
	for _, change := range changes {
		change(&o)
	}
	var err error
	p.Radio, err = radio.Open(n.ctx, o)
	n.ok(err)
	n.t.Cleanup(func() {
		if _ = p.Close(); n.t.Failed() { // A test may have stopped the node.
			n.t.Log(name, strings.Join(p.messages, "\n"))
		}
	})
	return p
}

// last returns the newest message that starts so, after "> " if it was sent and "< " if it was received.
func (p *person) last(start string) (found string) {
	p.t.Helper()
	p.eventually(start, func() bool {
		p.mu.Lock()
		defer p.mu.Unlock()
		for _, m := range p.messages {
			if strings.HasPrefix(m, start) {
				found = m
			}
		}
		return found != ""
	})
	return found
}

func (n *network) wantAll(text string, wanted ...string) {
	n.t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			n.t.Errorf("no %q in:\n%s", want, text)
		}
	}
}

func (p *person) await(kind radio.Kind) radio.Event {
	for p.t.Helper(); ; {
		select {
		case e := <-p.Events():
			if e.Kind == kind {
				return e
			}
		case <-p.ctx.Done():
			p.t.Fatalf("%s is still waiting for the event %s", p.Status().User, kind)
		}
	}
}

// dial calls in the background, and returns what waits for the outcome.
func (p *person) dial(request radio.Request) func() (*radio.Call, error) {
	outcome := sync.OnceValues(func() (*radio.Call, error) { return p.Call(p.ctx, request) })
	go func() { _, _ = outcome() }()
	return outcome
}

func (p *person) answer() *radio.Call {
	p.t.Helper()
	call := p.await(radio.Incoming).Call
	p.ok(call.Answer(p.ctx))
	return call
}

func (p *person) connect(callee *person, request radio.Request) (ours, theirs *radio.Call) {
	p.t.Helper()
	if request.To == nil {
		request.To = []string{callee.Status().User}
	}
	outcome := p.dial(request)
	theirs = callee.answer()
	ours, err := outcome()
	p.ok(err)
	return ours, theirs
}

func (n *network) awaitEnd(calls ...*radio.Call) {
	n.t.Helper()
	n.eventually("the end of a call", func() bool { return !slices.ContainsFunc(calls, func(c *radio.Call) bool { return !c.Status().Over }) })
}

// utterance is a fifth of a second at 12.65 kbit/s that is like no other.
func utterance() (frames [][]byte, file []byte) {
	for range 10 {
		frame := []byte{2<<3 | 4}
		for range 31 {
			frame = append(frame, byte(rand.N(256)))
		}
		frames = append(frames, append(frame, 0xf8))
	}
	return frames, append([]byte(amrwb.Magic), bytes.Join(frames, nil)...)
}

func (n *network) hear(call *radio.Call) []byte {
	select {
	case frame := <-call.Speech():
		return frame
	case <-n.ctx.Done():
		return nil
	}
}

// converse has each side heard by the other, frame for frame.
func (n *network) converse(a, b *radio.Call) {
	n.t.Helper()
	for _, pair := range [][2]*radio.Call{{a, b}, {b, a}} {
		frames, file := utterance()
		n.ok(pair[0].Play(n.ctx, bytes.NewReader(file)))
		for i, frame := range frames {
			if heard := n.hear(pair[1]); !bytes.Equal(heard, frame) {
				n.t.Fatalf("frame %d is %x, and was %x", i, heard, frame)
			}
		}
	}
}
