package call

import "github.com/mcptt/mcptt/events"

// cancel handles a CANCEL (TS 24.379 §6.2.5.1). One that crosses the final response changes nothing.
func (d *decision) cancel(p *Party, in *events.RequestReceived) {
	switch invite, unanswered := p.TakeCancel(d.s, in); {
	case !unanswered:
	case d.Winner == 0:
		d.end(events.CallEnded{Cause: events.CauseCancelled, By: p.User}, &events.Message{Status: 487}, events.Content{})
	default:
		d.across(p).CancelRelay(d.s, invite)
	}
}

// bye handles a BYE (TS 24.379 §11.1.3, §6.3.3.2.4).
func (d *decision) bye(p *Party, in *events.RequestReceived) {
	inCall, invited := p.InCall(), p.invited()
	p.TakeBye(d.s, in)
	switch {
	case invited:
		d.failed(p, events.CauseHungUp, &events.Message{Status: 480})
	case inCall:
		relayed := d.relayed(p, in.Request.Content)
		farewell := events.Content{Causes: relayed.Causes, Body: events.Body{Info: relayed.Info}}
		d.end(events.CallEnded{Cause: events.CauseHungUp, By: p.User}, &events.Message{Status: 487}, farewell)
	}
}

// drop ends the call because a party has stopped keeping up its side (TS 24.379 §6.3.8.2).
func (d *decision) drop(p *Party, cause events.Cause) {
	if p.InCall() {
		d.end(events.CallEnded{Cause: cause, By: p.User}, &events.Message{Status: 500}, events.Content{})
	}
}

// end releases every leg. The caller gets final if it has not been answered, and
// each BYE carries farewell.
func (d *decision) end(e events.CallEnded, final *events.Message, farewell events.Content) {
	if d.Winner == 0 {
		e.Status = final.Status
	}
	d.s.Record(e)
	d.caller().Respond(d.s, d.caller().Invitation(), final)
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
