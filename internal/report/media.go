package report

import (
	"net"
	"strconv"
	"strings"

	"github.com/mcptt/mcptt/events"
)

// floor tells one record of the floor. One with no events only notes addresses or a number.
func (t *timeline) floor(r *events.Record) {
	for _, event := range r.Events {
		t.line("floor  %s", t.floorChange(event))
	}
}

func (t *timeline) floorChange(event events.Event) string {
	e, _ := event.(events.FloorChanged)
	text := map[events.FloorChange]string{
		events.FloorGranted: " has the floor", events.FloorDenied: " is denied the floor", events.FloorQueued: " waits for the floor",
		events.FloorRevoked: " is told to stop", events.FloorFreed: " no longer has the floor",
	}[e.Change]
	if text == "" {
		return events.TypeOf(event)
	}
	return strings.TrimSuffix(t.user(e.User)+text+": "+e.Why, ": ")
}

// mediaEvent is event for the relay.
func (t *timeline) mediaEvent(event events.Event, r *events.Record) []string {
	switch e := event.(type) {
	case events.MediaAnchored:
		at := func(a events.Anchor) string { return net.JoinHostPort(a.Host, strconv.Itoa(a.Speech)) }
		return say("speech is relayed, at %s for the caller and %s for the callee", at(e.Sides[0]), at(e.Sides[1]))
	case events.FloorAsked:
		return say("%s asks for the floor", t.leg(e.In.Leg))
	case events.CallAnsweredEarly:
		return say("the caller is answered early, and may talk: the relay holds the speech")
	case events.MoveDeferred:
		if e.Until.IsZero() {
			return say("%s has not taken the new media ports or format, and is not asked again", t.leg(e.Leg))
		}
		return say("%s is to be offered new media ports or a new format at %s", t.leg(e.Leg), t.deadline(e.Until, r))
	case events.ICERestarted:
		return say("%s restarts ICE, and the relay has new credentials", t.leg(e.Leg))
	case events.MediaShown:
		return nil
	}
	return t.legEvent(event, r)
}
