package report

import (
	"fmt"

	"github.com/mcptt/mcptt/events"
)

// redirectionEvent is event for transfer, forwarding and functional aliases.
func (t *timeline) redirectionEvent(event events.Event, r *events.Record) []string {
	switch e := event.(type) {
	case events.MappingUsed:
		return say("it follows the %s in call %s", t.redirection(e.Mapping), e.Cause.ID)
	case events.ForwardingArmed:
		if e.When == events.ForwardImmediate {
			return nil
		}
		return say("the callee forwards to %s if there is no answer in %s", t.user(e.To), span(e.After))
	case events.CallForwarded:
		if e.Target == "" {
			return say("%s forwards the call", t.user(e.By))
		}
		return say("%s forwards the call to %s (%s)", t.user(e.By), t.user(e.Target), e.Reason)
	case events.AliasResolved:
		return say("%s holds the alias %s", t.user(e.User), e.Alias)
	case events.MappingStored:
		return say("%s may call %s once, until %s", t.user(e.User), t.user(e.Target), t.deadline(e.Until, r))
	case events.MappingDropped:
		return say("the MESSAGE was not delivered, so %s may not call %s", t.user(e.User), t.user(e.Target))
	case events.ServiceRequested, events.MessageSent, events.MessageAnswered, events.ServiceCompleted:
		return nil
	}
	return t.mediaEvent(event, r)
}

func (t *timeline) redirection(m events.Mapping) string {
	if m.Kind == events.AliasMapping {
		return "300 for the alias " + m.By
	}
	return string(m.Kind) + " by " + t.user(m.By)
}

func (t *timeline) link(claim events.MappingClaimed) string {
	m := claim.Mapping
	return fmt.Sprintf("%s calls %s after the %s, in call %s", t.user(m.User), t.user(m.Target), t.redirection(m), claim.By.ID)
}
