package call

import (
	"slices"

	"github.com/mcptt/mcptt/events"
)

// keyFailure is spelt as in the schema of TS 24.379 §F.1.
const keyFailure = "authentication of the MIKEY-SAKE I_MESSAGE failed"

const administratorReason = "administrator-action"

// DurationReason is the release reason of a call that has lasted too long.
const DurationReason = "private-call-expiry"

// cancel handles a CANCEL (TS 24.379 §6.2.5.1). One that crosses the final response changes nothing.
func (d *decision) cancel(p *Party, in *events.RequestReceived) {
	switch invite, unanswered := p.TakeCancel(d.s, in); {
	case !unanswered:
	case d.Winner == 0:
		d.end(events.CallEnded{Cause: events.CauseCancelled, By: p.User}, &events.Message{Status: 487}, events.Content{})
	case d.deferred != nil && d.deferred.For == invite:
		d.dropDeferred(487)
	default:
		d.Across(p).CancelRelay(d.s, invite)
	}
}

// bye handles a BYE (TS 24.379 §11.1.3, §6.3.3.2.4).
func (d *decision) bye(p *Party, in *events.RequestReceived) {
	if d.listening.Type != "" && d.Winner != 0 && !d.Over && p.InCall() {
		d.hangUpListening(p, in)
		return
	}
	inCall, invited := p.InCall(), p.invited()
	p.Answer(d.s, in, &events.Message{Status: 200})
	p.TakeBye(d.s)
	switch {
	case invited:
		d.failed(p, events.CauseHungUp, &events.Message{Status: 480})
	case inCall && !d.Over:
		relayed := d.relayed(p, in.Request.Content)
		ended := events.CallEnded{Cause: events.CauseHungUp, By: p.User}
		if relayed.Info != nil && relayed.Info.ReleaseReason == keyFailure {
			ended.Cause = events.CauseKeyFailure
		} else if slices.Contains(relayed.Causes, NoMediaReason) { // From a session, or from a partner's service.
			ended.Cause = events.CauseNoMedia
		}
		d.end(ended, &events.Message{Status: 487}, events.Content{Causes: relayed.Causes, Body: events.Body{Info: relayed.Info}})
	}
}

// release ends the call in an operator's name. It reports false if there is no call to end.
func (d *decision) release(in events.ReleaseRequested) bool {
	if len(d.Parties) == 0 || d.Over {
		return false
	}
	d.end(events.CallEnded{Cause: events.CauseReleased, Operator: in.Operator}, &events.Message{Status: 480}, releaseReason(administratorReason))
	return true
}

// withdraw takes a user who has been disabled out of the call. It reports false if they are not in it.
func (d *decision) withdraw(user string) (found bool) {
	for i := range d.Parties {
		switch p := &d.Parties[i]; {
		case d.Over || p.User != user || !p.InCall():
			continue
		case p.invited():
			d.failed(p, events.CauseDisabled, &events.Message{Status: 480})
		default:
			d.end(events.CallEnded{Cause: events.CauseDisabled, By: user}, &events.Message{Status: 403}, releaseReason(administratorReason))
		}
		found = true
	}
	return found
}

// drop ends the call because a party has stopped keeping up its side (TS 24.379 §6.3.8.2).
func (d *decision) drop(p *Party, cause events.Cause) {
	if p.InCall() && !d.Over {
		d.end(events.CallEnded{Cause: cause, By: p.User}, &events.Message{Status: 500}, events.Content{})
	}
}

// end releases every leg. The caller gets final if it has not been answered, and
// each BYE carries farewell.
func (d *decision) end(e events.CallEnded, final *events.Message, farewell events.Content) {
	if d.Winner == 0 && !d.early {
		e.Status = final.Status
	}
	if d.InEmergency() {
		d.s.Record(events.EmergencyEnded{Cause: e.Cause})
	}
	d.s.Record(e)
	d.caller().Respond(d.s, d.caller().Invitation(), final)
	if d.listening.Type != "" {
		d.endListening(e.Cause, farewell)
		return
	}
	for i := range d.Parties {
		d.Parties[i].Release(d.s, e.Cause, d.farewell(farewell))
	}
}

// farewell completes what a BYE carries: it is always the service that sends it (TS 24.379 §6.3.2.2.8.1).
func (d *decision) farewell(c events.Content) events.Content {
	c.Asserted = []string{nameAddr(d.terms.Service)}
	return c
}

func releaseReason(reason string) events.Content {
	return events.Content{Body: events.Body{Info: &events.Info{ReleaseReason: reason}}}
}
