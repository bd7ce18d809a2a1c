package call

import (
	"slices"

	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
)

// failed handles an invitation that came to nothing. The caller hears of it when it was the last.
func (d *decision) failed(p *Party, cause events.Cause, response *events.Message) {
	d.s.Record(events.LegFailed{Leg: p.ID, Cause: cause, Status: response.Status})
	p.Release(d.s, cause, d.farewell(events.Content{}))
	// A user who forwards on one device has answered for all.
	decided := warns(response, rules.Forwarded) && d.Request.Type == events.PrivateCall
	if !decided && slices.ContainsFunc(d.Parties, func(p Party) bool { return p.invited() }) {
		return
	}
	_, forwards := d.Forward()
	switch said := response.Info; {
	case forwards && d.s.Facts.Service != nil && (cause == events.CauseUnreachable || unanswered(response)):
		d.forward()
		return
	case response.Status == 300 && d.Request.Alias != "" && !d.controls() && said != nil && said.RequestURI != "":
		d.sendToHolder(said.RequestURI)
		return
	case decided:
		d.s.Record(events.CallForwarded{By: p.User})
		cause = events.CauseForwarded
	}
	final, ended := d.relayedFailure(p, response), events.CallEnded{Cause: cause}
	if !decided && slices.ContainsFunc(d.Parties[1:], func(other Party) bool { return !other.failedOver && other.failure != p.failure }) {
		final = &events.Message{Status: 480} // No one client's reason is the reason.
	}
	if status := d.kind().Failure; status != 0 && status != final.Status && d.controls() {
		final.Status, final.Reason = status, ""
	}
	if len(d.Request.Callees) == 1 {
		ended.By = p.User
	}
	d.end(ended, final, events.Content{})
}
