package node

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"github.com/google/uuid"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

const (
	seedBytes = 16

	// sessionsMax is how many pre-established sessions one user may have. A radio that restarts leaves one behind until it expires.
	sessionsMax = 16

	// catchUpWait is how long a request waits for the projections. Then it is decided on what they have.
	catchUpWait = 250 * time.Millisecond
)

// facts gathers all that a decision may read, whichever rule ends up deciding.
// For a new call it also returns the listenings that its users are in, which no decision may see.
func (a *actor) facts(d delivery) (facts events.Facts, listenings map[string]string, err error) {
	n := a.node
	seed := make([]byte, seedBytes)
	if _, err := io.ReadFull(n.World, seed); err != nil {
		return facts, nil, fmt.Errorf("drawing a seed: %w", err)
	}
	facts = events.Facts{Config: n.Config.Revision, Seed: hex.EncodeToString(seed), Host: n.directory.host}

	in, _ := d.input.(events.RequestReceived)
	_, mediaLost := d.input.(events.MediaLost)
	switch m := &in.Request; {
	case mediaLost:
		facts.Media, err = a.factsOfLostMedia()
	case m.Method == events.MethodRefer && a.call != nil:
		facts.Admission = n.factsOf(m, n.directory.caller(&in), nil)
	case m.Method == events.MethodMessage && aggregates.IsUser(a.name):
		facts.Admission = n.factsOf(m, n.directory.caller(&in), nil)
		facts.Admission.Addressed = n.directory.addressed(&in)
	case m.Method != events.MethodInvite || a.call == nil:
	case a.head.number == 0 && m.To.Tag == "":
		if name, opens := aggregates.Route(in); !opens || name != a.name { // It is for a session that is gone.
			break
		}
		if facts.Admission, listenings, err = a.factsOfNewCall(&in, len(d.bytes)); err == nil {
			facts.Media = a.reserveMedia(&in, facts.Admission)
		}
	default:
		if sender, other, ok := a.call.Between(m); ok {
			facts.Admission = n.factsOf(m, cmp.Or(n.Config.User(sender), &config.User{ID: sender}), []string{other})
		}
	}
	return facts, listenings, err
}

func (a *actor) factsOfNewCall(in *events.RequestReceived, size int) (*events.Admission, map[string]string, error) {
	n, m := a.node, &in.Request
	id, err := uuid.NewV7FromReader(n.World)
	if err != nil {
		return nil, nil, fmt.Errorf("drawing a call's id: %w", err)
	}
	f := n.factsOf(m, n.directory.caller(in), m.Recipients)
	f.CallID, f.Size = id.String(), size
	f.Addressed, f.Controlling = n.directory.addressed(in), n.directory.controlling(aggregates.TypeOf(m))

	caller := cmp.Or(f.Caller, new(events.Caller))
	if f.Addressed == events.PreEstablished {
		f.Sessions = events.Usage{Now: len(n.load.sessionsOf(caller.ID)), Limit: sessionsMax}
		return f, nil, nil
	}
	for i := range f.Callees {
		n.bindSessions(&f.Callees[i], m.SDP)
	}
	users, listenedTo := []string{caller.ID}, ""
	if f.Caller != nil && len(f.Callees) > 0 {
		if aggregates.MayListen(m, caller.Rights) { // Anyone else must not find listenings counted against the limit.
			listenedTo = aggregates.ListenedTo(m, caller.ID, f.Callees[0].ID)
		}
		for _, callee := range f.Callees {
			users = append(users, callee.ID)
		}
	}
	s := n.load.reserve(a, users, listenedTo)
	f.Calls.Now, caller.Calls.Now, f.Engaged, f.ListenerEngaged = s.calls, s.ofCaller, s.engaged, s.listenerEngaged
	return f, s.listenings, nil
}

// bindSessions adds to a callee's binding their newest session that fits the offer. Any
// session tells where a user is who has no contact address.
func (n *Node) bindSessions(callee *events.Callee, offer *events.SDP) {
	if len(callee.Bindings) == 0 || offer == nil {
		return
	}
	b := &callee.Bindings[0]
	for _, s := range n.load.sessionsOf(callee.ID) {
		if b.Contact == "" {
			b.Contact, b.Hop = s.Contact, s.Hop
		}
		if b.Session == "" && s.Idle && s.Codec == offer.Codec {
			b.Session = s.URI
		}
	}
}

// factsOf joins what the configuration and the projections know of a request.
func (n *Node) factsOf(m *events.Message, caller *config.User, recipients []string) *events.Admission {
	f := n.directory.admission(caller)
	f.Callees = n.directory.callees(recipients, caller)
	for i, callee := range f.Callees {
		f.Callees[i].Rights = withoutListening(callee.Rights)
	}
	if caller == nil {
		return f
	}
	if opens := m.Method == events.MethodInvite && m.To.Tag == ""; !opens || aggregates.TypeOf(m) != events.AmbientListening {
		f.Caller.Rights = withoutListening(caller.Rights)
	}
	info := cmp.Or(m.Info, new(events.Info))
	alerts, cancels := info.Alert != nil && *info.Alert, info.Alert != nil && !*info.Alert
	n.catchUp(&n.lastEmergency, info.Emergency == nil && slices.Contains(m.Priority, f.Terms.EmergencyPriority) ||
		cancels && (m.To.Tag != "" || m.Method == events.MethodMessage))
	for i, callee := range f.Callees {
		f.Callees[i].InEmergency = n.Views.InEmergency(caller.ID, callee.ID)
	}
	if cancels {
		if user, _ := sipuri.Identity(cmp.Or(info.OriginatedBy, caller.ID)); n.Views.Alerting(user) { // What is no URI has no alert.
			f.Alerting = user
		}
	}
	if m.Location == nil && (alerts || m.SDP != nil && m.SDP.ImplicitRequest && caller.Rights.Has(events.RightLocationWhenTalking)) {
		n.catchUp(&n.lastLocation, true)
		f.Caller.Location = n.Views.Location(caller.ID)
	}
	return f
}

// withoutListening keeps from other records who may listen. No other decision reads that.
func withoutListening(rights events.Rights) events.Rights {
	listening := func(r events.Right) bool { return r == events.RightRemoteListening || r == events.RightLocalListening }
	if !slices.ContainsFunc(rights, listening) {
		return rights
	}
	return slices.DeleteFunc(slices.Clone(rights), listening)
}

// catchUp waits for the projections if they lack a record that matters, which they seldom
// do. Of other nodes' records it cannot tell, so it waits whenever the request depends on them.
func (n *Node) catchUp(mark *atomic.Uint64, depends bool) {
	if n.Views.Position() < mark.Load() || depends && n.clustered() {
		ctx, cancel := context.WithTimeout(n.ctx, catchUpWait)
		defer cancel()
		_ = n.CatchUp(ctx) // A call on slightly old facts is better than no call.
	}
}

// mark notes a record that the projections must have folded before admission reads them.
func (n *Node) mark(r *events.Record, sequence uint64) {
	raise := func(mark *atomic.Uint64) {
		for old := mark.Load(); old < sequence && !mark.CompareAndSwap(old, sequence); {
			old = mark.Load()
		}
	}
	for _, e := range r.Events {
		switch e.(type) {
		case events.EmergencyStarted, events.EmergencyPaired, events.EmergencyEnded, events.AlertRaised, events.AlertCancelled:
			raise(&n.lastEmergency)
		case events.LocationReported:
			raise(&n.lastLocation)
		}
	}
}
