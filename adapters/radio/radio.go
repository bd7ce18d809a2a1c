// Package radio is an MCPTT client (3GPP TS 24.379): it signs in, makes and takes calls, and talks.
//
// Wherever it takes a user or an alias, a bare name such as "bob" is in the domain of the radio's own MCPTT ID.
// Speech is in frames of AMR-WB, each 20 ms long and as a file stores it (RFC 4867 §5.3). There is no codec here.
// All methods are safe for concurrent use.
package radio

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/agent"
	"github.com/mcptt/mcptt/adapters/internal/client"
	"github.com/mcptt/mcptt/adapters/internal/mikey"
	"github.com/mcptt/mcptt/internal/untrusted"
)

const (
	signOutWait = 3 * time.Second
	fetchWait   = 10 * time.Second // For a token, or for keys.
)

var errFault = errors.New("an internal fault")

// Radio is one client that has signed in.
type Radio struct {
	user    string
	options Options
	agent   *agent.Agent
	ring    *mikey.Ring // Nil without keys.
	events  chan Event
	ctx     context.Context
	cancel  context.CancelFunc

	mu      sync.Mutex // Held for each step of the client.
	client  *client.Client
	calls   map[*client.Call]*Call
	lines   map[int]*line
	spare   *line
	lineID  int
	alarm   *time.Timer
	changed chan struct{} // Closed after each step.
	closed  bool
}

// Open returns once the radio has signed in, and has any session that it is to keep. From then on
// it signs in again by itself whenever that is needed. The context bounds only this call.
func Open(ctx context.Context, o Options) (*Radio, error) {
	settings, err := o.settings()
	if err != nil {
		return nil, err
	}
	o.Logger = cmp.Or(o.Logger, slog.Default())
	r := &Radio{
		user: settings.User, options: o, events: make(chan Event, eventsMax), client: client.New(settings),
		calls: map[*client.Call]*Call{}, lines: map[int]*line{}, changed: make(chan struct{}),
	}
	r.ctx, r.cancel = context.WithCancel(context.WithoutCancel(ctx))
	if o.Keys != nil {
		r.ring = mikey.NewRing(r.user, o.Keys)
	}
	r.mu.Lock() // A request may come before the agent is returned.
	r.alarm = time.AfterFunc(time.Hour, func() { r.step(r.client.Tick) })
	r.agent, err = agent.New(ctx, agent.Options{
		Server: o.Server, Transport: cmp.Or(o.Transport, "udp"), TLS: o.TLS, Listen: o.Listen,
		Identity: settings.Identity, ClientID: settings.ClientID, Password: o.Password, Logger: o.Logger, Trace: o.Trace,
		OnRequest:      func(m *client.Message) { r.step(func() { r.client.Request(m) }) },
		OnLost:         func(dialog int, why error) { r.step(func() { r.client.Lost(dialog, why) }) },
		OnDisconnected: func() { r.step(r.client.SignIn) },
	})
	r.mu.Unlock()
	if err != nil {
		r.alarm.Stop()
		r.cancel()
		return nil, err
	}
	r.step(r.client.SignIn)
	c := r.client
	if err := r.until(ctx, func() (bool, error) { return c.Problem != nil || c.Online && c.HasSession() == o.Session, c.Problem }); err != nil {
		_ = r.Close() // The first error says more.
		return nil, err
	}
	if o.Microphone != nil {
		go r.listen(o.Microphone)
	}
	return r, nil
}

// Close ends every call, signs out, and closes the channel of events.
func (r *Radio) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), signOutWait)
	defer cancel()
	err := r.perform(ctx, r.client.SignOut)
	r.mu.Lock()
	if r.closed {
		r.mu.Unlock()
		return nil
	}
	r.closed = true
	r.alarm.Stop()
	for _, l := range r.lines {
		l.close()
	}
	close(r.events)
	r.mu.Unlock()
	r.cancel()
	return errors.Join(err, r.agent.Close())
}

// step gives the client one input, and carries out what follows.
func (r *Radio) step(input func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return
	}
	outputs := r.client.Step(time.Now(), r.spareLine(), input)
	r.steer()
	for _, o := range outputs {
		r.carryOut(o)
	}
	for state, call := range r.calls {
		if state.Phase == client.Over {
			delete(r.calls, state)
			close(call.speech)
			close(call.done)
		}
	}
	if due := r.client.Deadline(); !due.IsZero() {
		r.alarm.Reset(time.Until(due))
	}
	close(r.changed)
	r.changed = make(chan struct{})
}

func (r *Radio) carryOut(o client.Output) {
	switch o := o.(type) {
	case client.Send:
		r.agent.Send(o.Dialog, o.Message, func(m *client.Message) { r.step(func() { o.Then(m) }) })
	case client.Respond:
		r.agent.Respond(o.Transaction, o.Message)
	case client.Release:
		r.agent.Release(o.Dialog, o.Info)
	case client.Signal:
		r.lines[o.Line].signal(o)
	case client.Notice:
		r.show(o)
	case client.FetchToken:
		go r.fetchToken(o)
	case client.MakeKey:
		go r.makeKey(r.callOf(o.Call), o)
	case client.OpenKey:
		go r.openKey(r.callOf(o.Call), o)
	}
}

func (r *Radio) fetchToken(o client.FetchToken) {
	ctx, cancel := context.WithTimeout(r.ctx, fetchWait)
	defer cancel()
	var token string
	var err error
	if r.options.Token != nil {
		token, err = r.options.Token(ctx)
	}
	r.step(func() { o.Then(token, err) })
}

func (r *Radio) makeKey(call *Call, o client.MakeKey) {
	ctx, cancel := context.WithTimeout(r.ctx, fetchWait)
	defer cancel()
	var message []byte
	var key *mikey.Key
	err := errFault
	r.guard(func() { message, key, err = r.ring.Offer(ctx, o.To, time.Now()) })
	r.step(func() { o.Then(message, call.protect(key, err)) })
}

func (r *Radio) openKey(call *Call, o client.OpenKey) {
	ctx, cancel := context.WithTimeout(r.ctx, fetchWait)
	defer cancel()
	var key *mikey.Key
	sender, err := "", errors.New("the radio has no keys")
	if r.ring != nil {
		err = errFault
		r.guard(func() { key, sender, err = r.ring.Accept(ctx, o.Message, o.From, time.Now()) })
	}
	r.step(func() { o.Then(sender, call.protect(key, err)) })
}

// until waits for a condition of the client's state.
func (r *Radio) until(ctx context.Context, holds func() (bool, error)) error {
	for {
		r.mu.Lock()
		done, err := holds()
		changed := r.changed
		r.mu.Unlock()
		if done {
			return public(err)
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		case <-r.ctx.Done():
			return ErrOffline
		}
	}
}

// perform runs a request of the client's, and waits for its outcome.
func (r *Radio) perform(ctx context.Context, request func(done func(error))) error {
	var over bool
	var outcome error
	r.step(func() { request(func(err error) { over, outcome = true, err }) })
	return r.until(ctx, func() (bool, error) { return over, outcome })
}

// try runs one that has its outcome at once.
func (r *Radio) try(request func() error) error {
	err := ErrOffline
	r.step(func() { err = request() })
	return err
}

// guard runs work on input from the network, which must not be able to end the program.
func (r *Radio) guard(work func()) {
	defer untrusted.Survive(r.options.Logger)
	work()
}

func (r *Radio) locked(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}

func read[T any](r *Radio, get func() T) T {
	r.mu.Lock()
	defer r.mu.Unlock()
	return get()
}
