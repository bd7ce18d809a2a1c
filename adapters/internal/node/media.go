package node

import (
	"cmp"
	"context"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/media"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/sdp"
)

// An actor's bridge follows its state: it is opened for a decision that may anchor media,
// steered after each record, and closed when the state has no use for it or the call is another node's.

// mediaListener passes what a bridge has to say to its aggregate, and to the journal of its floor.
type mediaListener struct {
	*journal
	aggregate string
}

func (l mediaListener) Signalled(input events.Input) {
	l.node.post(l.aggregate, delivery{input: input, trusted: true})
}

// openBridge returns the facts of the ports that it has reserved.
func (a *actor) openBridge(wishes [2]media.Wish, urgent bool) *events.MediaFacts {
	n := a.node
	if a.bridge == nil && n.Relay != nil {
		a.bridge = n.Relay.Open(wishes, urgent, mediaListener{&journal{node: n, name: aggregates.FloorOf(a.name)}, a.name})
	}
	if a.bridge == nil {
		return new(events.MediaFacts)
	}
	facts := &events.MediaFacts{Sides: a.bridge.Ports()}
	if n.Format() < events.Format2 { // The ports go into an event, and release 1.0 knows one host for each side.
		for i := range facts.Sides {
			facts.Sides[i].OtherHost = ""
		}
	}
	return facts
}

// reserveMedia completes the facts of a new call or session.
func (a *actor) reserveMedia(in *events.RequestReceived, f *events.Admission) *events.MediaFacts {
	if f.Relays = a.node.Relay != nil; !f.Relays || f.Caller == nil {
		return nil
	}
	wishes := [2]media.Wish{{Peer: hostOf(in.Source), Stated: sdp.Host(in.Request.SDP)}, {Peer: hostOf(in.Source)}}
	if f.Remote != nil {
		wishes[1].Peer = cmp.Or(hostOf(f.Remote.Hop), wishes[1].Peer)
	}
	for _, callee := range f.Callees {
		if len(callee.Bindings) > 0 {
			wishes[1].Peer = cmp.Or(hostOf(callee.Bindings[0].Hop), wishes[1].Peer)
			break
		}
	}
	facts := a.openBridge(wishes, a.node.directory.urgent(*in))
	f.NoPorts = facts.Sides == nil
	return facts
}

// notePorts keeps other calls off the ports that a record gives out, for as long as their call lasts.
func (a *actor) notePorts(r *events.Record) {
	relay := a.node.Relay
	if relay == nil || a.call == nil {
		return
	}
	for _, e := range r.Events {
		if e, ok := e.(events.MediaAnchored); ok {
			for _, side := range e.Sides {
				relay.Avoid(side.Ports)
				a.ports = append(a.ports, side.Ports)
			}
		}
	}
	if _, anchored := a.call.Hosted().Media(); !anchored {
		for _, ports := range a.ports {
			relay.Release(ports, r.Time)
		}
		a.ports = nil
	}
}

// mediaLost reports whether the state has media that this process does not carry yet.
func (a *actor) mediaLost() bool {
	if a.call == nil || a.steering {
		return false
	}
	_, anchored := a.call.Hosted().Media()
	return anchored
}

// reclaimMedia asks for the ports that the peers know, which saves telling them.
func (a *actor) reclaimMedia() *events.MediaFacts {
	plan, _ := a.call.Hosted().Media()
	var wishes [2]media.Wish
	for i, side := range plan.Sides {
		wishes[i] = media.Wish{Peer: hostOf(side.Hop), Stated: sdp.Host(side.SDP), Before: side.Ports}
	}
	return a.openBridge(wishes, true)
}

// factsOfLostMedia adds how the floor stood.
func (a *actor) factsOfLostMedia() (*events.MediaFacts, error) {
	const patience = 2 * time.Second
	ctx, cancel := context.WithTimeout(a.node.ctx, patience)
	defer cancel()
	last, _, err := a.node.lastOf(ctx, aggregates.FloorOf(a.name))
	if err != nil {
		return nil, err
	}
	facts := a.reclaimMedia()
	if state, stored := last.Input.(events.FloorState); stored {
		if a.node.Format() < events.Format2 { // The state goes into an event, and release 1.0 keeps no SSRCs.
			state.SSRCs = [2][3]uint32{}
		}
		facts.Floor = &state
	}
	return facts, nil
}

// steer runs the media side of a record that this process has stored.
func (a *actor) steer(r *events.Record) {
	if a.steering = a.steering || has[events.MediaAnchored](r); !a.steering {
		return
	}
	for _, c := range r.Commands { // First, so that Connect goes ahead of the floor control that it lets through.
		if signal, ok := c.(events.Signal); ok {
			a.bridge.Signal(signal)
		}
	}
	if plan, anchored := a.call.Hosted().Media(); anchored {
		a.bridge.Follow(plan)
	} else {
		a.closeBridge()
	}
}

func (a *actor) closeBridge() {
	if a.bridge != nil {
		a.bridge.Close()
	}
	a.bridge, a.steering = nil, false
}
