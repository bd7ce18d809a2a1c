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

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/adapters/internal/views"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

const (
	seedBytes = 16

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
	facts = events.Facts{Config: n.Roster.Revision(), Seed: hex.EncodeToString(seed), Host: n.directory.host(), Format: n.Format()}

	switch in := d.input.(type) {
	case events.RequestReceived:
		listenings, err = a.factsOfRequest(&facts, &in, d)
	case events.MediaLost:
		facts.Media, err = a.factsOfLostMedia()
	case events.BindingsReviewed:
		n.catchUp(&n.lastBinding, false)
		facts.SignIn = a.factsOfUser(in.User, "")
	case events.AliasReviewed:
		facts.Alias, err = a.factsOfAlias(in.Alias)
	case events.StatusChanged:
		facts.Status = a.factsOfStatus()
	case events.ResponseReceived:
		if facts.Status = a.factsOfStatus(); in.Response.Status >= 400 {
			facts.Service = a.factsOfRinging()
		}
	case events.TimerFired, events.SendFailed:
		facts.Service = a.factsOfRinging()
	}
	facts.Trust = a.factsOfTrust(d.input, facts.Admission)
	return facts, listenings, err
}

func (a *actor) factsOfRequest(facts *events.Facts, in *events.RequestReceived, d delivery) (listenings map[string]string, err error) {
	n, m := a.node, &in.Request
	opens := false
	if a.head.number == 0 && a.call != nil { // It may be for a session that is gone.
		name, first := aggregates.Route(*in)
		opens = first && name == a.name
	}
	switch {
	case aggregates.IsUser(a.name) && m.Method == events.MethodMessage:
		facts.Admission = n.factsOf(m, n.directory.caller(in), nil)
		facts.Admission.Addressed = n.directory.addressed(in)
	case aggregates.IsUser(a.name):
		facts.SignIn = a.factsOfSignIn(in, d.bearer)
	case a.call == nil:
	case opens && m.Method == events.MethodMessage:
		facts.Admission, facts.Service = n.factsOfErrand(in, d.trusted)
	case opens && m.Method == events.MethodSubscribe:
		facts.Admission, facts.Status = n.factsOfSubscription(in)
	case opens:
		if facts.Admission, listenings, err = a.factsOfNewCall(in, d); err != nil {
			return nil, err
		}
		f := facts.Admission
		if facts.Media = a.reserveMedia(in, f); len(f.Callees) == 1 && f.Callees[0].Forward != nil {
			facts.Service = n.factsOfForwarding(f.Callees[0].ID, *f.Callees[0].Forward, views.Dialog{User: f.Caller.ID, Identity: f.Caller.Identity, Hop: in.Reach})
		}
	case m.Method == events.MethodSubscribe:
		facts.Status = a.factsOfStatus()
	case m.Method == events.MethodRefer:
		facts.Admission = n.factsOf(m, n.directory.caller(in), nil)
	case m.Method == events.MethodInvite:
		facts.Admission = a.factsWithinCall(m)
	}
	return listenings, nil
}

// factsOf joins what the configuration and the projections know of a request.
func (n *Node) factsOf(m *events.Message, caller *config.User, recipients []string) *events.Admission {
	f := n.directory.admission(m, caller)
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
		n.awaitViews()
	}
}

func (n *Node) awaitViews() {
	ctx, cancel := context.WithTimeout(n.ctx, catchUpWait)
	defer cancel()
	_ = n.CatchUp(ctx) // A call on slightly old facts is better than no call.
}

// mark notes what a record means for admission: that the projections must have folded it, or that a server has failed.
func (n *Node) mark(r *events.Record, sequence uint64) {
	raise := func(mark *atomic.Uint64) {
		for old := mark.Load(); old < sequence && !mark.CompareAndSwap(old, sequence); {
			old = mark.Load()
		}
	}
	for _, e := range r.Events {
		switch e := e.(type) {
		case events.EmergencyStarted, events.EmergencyPaired, events.EmergencyEnded, events.AlertRaised, events.AlertCancelled:
			raise(&n.lastEmergency)
		case events.LocationReported:
			raise(&n.lastLocation)
		case events.Registered, events.Deregistered, events.SignedIn, events.SignedOut, events.SettingsPublished, events.SettingsRemoved, events.MappingStored:
			raise(&n.lastBinding)
		case events.LegFailedOver:
			if n.network != nil { // Else it is history.
				n.network.Shun(e.Server)
			}
		}
	}
}
