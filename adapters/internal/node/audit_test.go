package node

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/adapters/internal/sipmsg"
	"github.com/mcptt/mcptt/adapters/internal/standing"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/adapters/internal/views"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/hosting"
)

// audit watches the log and the network for what must never happen. It knows the
// calls only from their stored bytes.
type audit struct {
	t        testing.TB
	records  []*events.Record
	overlap  time.Duration // How long a listening may last beside another call of its user.
	replayed map[string]*replay
	changed  []string        // The calls with records since the last comparison.
	messages map[string]bool // All that records say was sent.
	finals   map[string]int  // For each INVITE that a call took, the number of its final responses.
	uses     map[string]int  // Of each mapping.

	// Unless the first is nil, it is folded from the start and the other keeps being restored from its own snapshot.
	folded, restored *standing.State
}

type replay struct {
	call    aggregates.Call
	user    aggregates.User
	alias   aggregates.Alias
	last    []byte
	number  int
	winners int
	began   time.Time
}

func newAudit(t testing.TB) *audit {
	return &audit{t: t, folded: standing.New(), restored: standing.New(), replayed: map[string]*replay{}, messages: map[string]bool{}, finals: map[string]int{}, uses: map[string]int{}}
}

func (a *audit) stored(data []byte) *events.Record {
	r, err := events.Decode(data)
	if err != nil {
		a.t.Fatal(err)
	}
	p := a.replayed[r.Aggregate]
	previous := ""
	if p == nil {
		p = &replay{began: r.Time}
		a.replayed[r.Aggregate] = p
	} else {
		previous = events.Hash(p.last)
	}
	if r.Previous != previous || r.Number != p.number+1 {
		a.t.Errorf("record %d of %s does not follow record %d", r.Number, r.Aggregate, p.number)
	}
	p.last, p.number, a.records = data, r.Number, append(a.records, r)
	for _, m := range r.Sent {
		a.messages[string(m)] = true
	}
	a.decidesAlike(p, *r, data)
	a.restoresAlike(r)
	p.user.Apply(r)
	p.alias.Apply(r)
	if aggregates.IsCall(r.Aggregate) {
		p.call.Apply(r)
		a.changed = append(a.changed, r.Aggregate)
		a.count(p, r)
		a.keepsSecret(p, r)
	}
	return r
}

// decidesAlike runs the stored input and facts through the replayed state, which must give the stored bytes.
func (a *audit) decidesAlike(p *replay, r events.Record, stored []byte) {
	var decision aggregates.Decision
	_, claimed := r.Input.(events.MappingClaimed)
	switch _, observed := r.Input.(events.FloorState); {
	case observed, claimed, r.Aggregate == roster.Aggregate, r.Aggregate == FormatAggregate: // These tell what was done, and decide nothing.
		return
	case aggregates.IsCall(r.Aggregate):
		decision, _ = p.call.Decide(r.Input, r.Facts, r.Time)
	case aggregates.IsUser(r.Aggregate):
		decision, _ = p.user.Decide(r.Input, r.Facts, r.Time)
	case aggregates.IsAlias(r.Aggregate):
		decision, _ = p.alias.Decide(r.Input, r.Facts, r.Time)
	default:
		decision = aggregates.DecideStray(r.Input, r.Facts, r.Time)
	}
	r.Events, r.Commands, r.Sent = decision.Events, decision.Commands, nil
	for _, c := range r.Commands {
		send, ok := c.(events.Send)
		if !ok {
			continue
		}
		data, err := sipmsg.Write(send.Message)
		if err != nil {
			a.t.Fatal(err)
		}
		r.Sent = append(r.Sent, data)
	}
	if again, err := r.Encode(); err != nil || !bytes.Equal(again, stored) {
		a.t.Errorf("deciding again gives another record (%v):\n%s\nstored:\n%s", err, again, stored)
	}
}

func (a *audit) restoresAlike(r *events.Record) {
	sequence := uint64(len(a.records))
	if a.folded == nil || sequence > 400 { // Beyond that it only gets slower.
		return
	}
	for _, state := range []*standing.State{a.folded, a.restored} {
		if _, err := state.Apply(stored.Record{Record: r, Sequence: sequence}); err != nil {
			a.t.Fatal(err)
		}
	}
	if sequence%3 != 0 {
		return
	}
	want, wanted, first := a.folded.Save()
	saved, sequences, second := a.restored.Save()
	if !bytes.Equal(saved, want) || !slices.Equal(sequences, wanted) || !reflect.DeepEqual(a.folded.Moment(r.Time, true).Talkers, a.restored.Moment(r.Time, true).Talkers) {
		a.t.Fatalf("after a snapshot the state is\n%s %v\nand without one\n%s %v", saved, sequences, want, wanted)
	}
	var third error
	a.restored, third = standing.Load(saved, func(yield func(eventlog.Entry, error) bool) {
		for _, s := range sequences {
			yield(eventlog.Entry{Aggregate: a.records[s-1].Aggregate, Sequence: s, Data: a.records[s-1].Stored}, nil)
		}
	}, func(uint64, *events.Record) {})
	if err := errors.Join(first, second, third); err != nil {
		a.t.Fatal(err)
	}
}

// reconsidersAlike decides a new call again under the users that it had, which must not change its outcome.
func (a *audit) reconsidersAlike(r *events.Record, users *roster.Roster) {
	if _, opens := stored.First[events.CallRequested](r); !opens || a.folded == nil || r.Facts.Config != users.Revision() {
		return
	}
	decision, _ := new(aggregates.Call).Decide(r.Input, Reconsider(r, users), r.Time)
	then, _ := stored.First[events.CallRefused](r)
	if now, _ := stored.First[events.CallRefused](&events.Record{Events: decision.Events}); now.Rule != then.Rule {
		a.t.Errorf("under the same users, a call's refusal %q becomes %q:\n%s", then.Rule, now.Rule, r.Stored)
	}
}

func (a *audit) count(p *replay, r *events.Record) {
	invite := func(callID, branch string, cseq uint32) string { return fmt.Sprint(callID, " ", branch, " ", cseq) }
	if in, ok := r.Input.(events.RequestReceived); ok && in.Request.Method == events.MethodInvite {
		a.finals[invite(in.Request.CallID, in.Request.Branch, in.Request.CSeq)] += 0
	}
	for _, c := range r.Commands {
		if send, _ := c.(events.Send); send.Method == events.MethodInvite && send.Status >= 200 {
			a.finals[invite(send.CallID, send.Branch, send.CSeq)]++
		}
	}
	for _, e := range r.Events {
		switch e := e.(type) {
		case events.CallAnswered:
			if p.winners++; p.winners > 1 {
				a.t.Errorf("%s has two winners", r.Aggregate)
			}
		case events.MappingUsed:
			if a.uses[e.ID]++; a.uses[e.ID] > 1 {
				a.t.Errorf("%s uses a mapping that has been used", r.Aggregate)
			}
		}
	}
}

// keepsSecret checks that nobody is listened to while in another call, and that no other call's record shows a listening.
// A session's records may, but no route serves them.
func (a *audit) keepsSecret(p *replay, r *events.Record) {
	load := p.call.Hosted().Load()
	if !load.Secret && len(p.call.Legs()) > 0 && showsListening(p.last) && showsListening(a.ownPart(*r)) {
		a.t.Errorf("a trace of listening in:\n%s", p.last)
	}
	for name, other := range a.replayed {
		if theirs := other.call.Hosted().Load(); other != p && (excludes(load, theirs) || excludes(theirs, load)) {
			if since := r.Time.Sub(slices.MaxFunc([]time.Time{p.began, other.began}, time.Time.Compare)); since >= a.overlap {
				a.t.Errorf("%s and %s have shared a user who is listened to for %v", r.Aggregate, name, since)
			}
		}
	}
}

func showsListening(record []byte) bool {
	return bytes.Contains(record, []byte("ambient-listening")) || bytes.Contains(record, []byte("Listening"))
}

// ownPart returns a record without the message that came in, whose sender may write anything.
func (a *audit) ownPart(r events.Record) []byte {
	switch r.Input.(type) {
	case events.RequestReceived, events.ResponseReceived:
		r.Input, r.Received = events.RequestReceived{}, nil
	}
	data, err := r.Encode()
	if err != nil {
		a.t.Fatal(err)
	}
	return data
}

func excludes(listening, other hosting.Load) bool {
	user := listening.ListenedTo
	return user != "" && (other.ListenedTo == user || slices.Contains(other.Engaged, user))
}

// viewsEqualRebuilt holds the node's emergencies against a projection of the log from nothing,
// and against what the replayed calls say.
func (a *audit) viewsEqualRebuilt(live *views.Views) {
	rebuilt := new(views.Views)
	for i, r := range a.records {
		rebuilt.Project(uint64(i+1), r)
	}
	if !reflect.DeepEqual(live.Emergencies(), rebuilt.Emergencies()) {
		a.t.Errorf("the emergencies are %+v, and rebuilt %+v", live.Emergencies(), rebuilt.Emergencies())
	}
	var projected, decided []string
	for _, e := range live.Emergencies() {
		if e.Call != "" && !slices.Contains(projected, e.Call) {
			projected = append(projected, e.Call)
		}
	}
	for _, c := range live.LiveCalls() {
		load := a.replayed[c.Aggregate].call.Hosted().Load()
		if exempt := !load.Secret && load.Counted == nil; exempt && c.Emergency || exempt && len(c.HeldBy) == 0 {
			decided = append(decided, c.ID)
		}
	}
	if slices.Sort(projected); !slices.Equal(projected, slices.Sorted(slices.Values(decided))) {
		a.t.Errorf("the projection has the emergency calls %v, and the aggregates %v", projected, decided)
	}
}

// sent checks that a message has its record, unless it is 100 Trying, a challenge, or a refusal for overload or a lost log.
func (a *audit) sent(data []byte) {
	excused := (bytes.HasPrefix(data, []byte("SIP/2.0 500 ")) || bytes.HasPrefix(data, []byte("SIP/2.0 503 "))) &&
		bytes.Contains(data, fmt.Appendf(nil, "\r\nRetry-After: %d\r\n", unstoredRetryAfter))
	if !a.messages[string(data)] && !excused && !bytes.HasPrefix(data, []byte("SIP/2.0 100 ")) && !bytes.HasPrefix(data, []byte("SIP/2.0 401 ")) {
		a.t.Errorf("sent without a record:\n%s", data)
	}
}

func (a *audit) replayEqualsLive(n *Node) {
	for _, name := range a.changed {
		switch live, replayed := n.actors[name], &a.replayed[name].call; {
		case live == nil || live.head.number != a.replayed[name].number:
		case live.shelf == shelved:
			if load := replayed.Hosted().Load(); len(replayed.Deadlines()) > 0 || load.Live || load.ListenedTo != "" {
				a.t.Errorf("%s is shelved unfinished", name)
			}
		case !reflect.DeepEqual(live.call, replayed):
			a.t.Errorf("%s differs from its replay:\nlive   %+v\nreplay %+v", name, *live.call, a.replayed[name].call)
		}
	}
}

func (a *audit) finished() {
	for invite, finals := range a.finals {
		if finals != 1 {
			a.t.Errorf("INVITE %s got %d final responses", invite, finals)
		}
	}
	for name, p := range a.replayed {
		if p.call.Hosted().Load().Live || len(p.call.Deadlines()) > 0 {
			a.t.Errorf("%s never finished: %+v", name, p.call.Deadlines())
		}
		for _, leg := range p.call.Legs() {
			if leg.State != aggregates.LegClosed {
				a.t.Errorf("%s: leg %d is left %s", name, leg.Leg, leg.State)
			}
		}
	}
}
