package call

import (
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
)

// relayed returns what the far side gets of a request from p. It names each field
// that travels, so that nothing else does. Untrusted identities were dropped on arrival.
func (d *decision) relayed(p *Party, c events.Content) events.Content {
	out := events.Content{Causes: c.Causes, Body: events.Body{SDP: d.passed(c.SDP, true), Parts: c.Parts}}
	if d.InEmergency() || d.forwardsPriority() || !rules.ClaimsPriority(c.Priority, d.terms) {
		out.Priority = c.Priority
	}
	d.assert(p, c, &out)
	if c.Info != nil {
		info := rules.WithoutClaims(*c.Info)
		if info.SessionType != "" {
			info.SessionType = string(d.Request.Type)
		}
		if info.AmbientType != "" {
			info.AmbientType = d.listening.Type
		}
		out.Info = &info
		if far := d.Across(p); far != nil {
			rules.Vouch(out.Info, p.User, far.User)
		}
	}
	return out
}

// relayedResponse is relayed for a response from p.
func (d *decision) relayedResponse(p *Party, c events.Content) events.Content {
	out := d.relayed(p, c)
	out.Warnings, out.AnswerState, out.RetryAfter = c.Warnings, c.AnswerState, c.RetryAfter
	// A response goes to the source of its request. A callee's own Contact or routes do not prove what that is.
	if far := d.Across(p); far.ID != events.CallerLeg && far.Partner() == "" {
		withhold(&out)
	}
	if out.Info != nil {
		rules.Vouch(out.Info, d.Across(p).User, p.User)
		out.Info.Emergency, out.Info.Alert = denial(c.Info.Emergency), denial(c.Info.Alert)
	}
	return out
}

// warns reports whether any of a response's warnings is that of a refusal.
func warns(response *events.Message, refusal events.Refusal) bool {
	return slices.ContainsFunc(response.Warnings, func(w events.Warning) bool { return isWarning(w, refusal) })
}

// isWarning compares only the number, since texts differ between releases.
func isWarning(w events.Warning, refusal events.Refusal) bool {
	text, found := strings.CutPrefix(w.Text, strconv.Itoa(refusal.Warning))
	return found && strings.TrimLeft(text, "0123456789") == text
}

// denial keeps an indication only if it is false, which claims nothing.
func denial(indication *bool) *bool {
	if indication != nil && *indication {
		return nil
	}
	return indication
}

// relayedFailure returns the response that passes on a refusal from p, without any SDP
// (TS 24.379 §11.1.1.3.1.1, last paragraph).
func (d *decision) relayedFailure(p *Party, response *events.Message) *events.Message {
	m := &events.Message{Status: response.Status, Reason: response.Reason, Content: d.relayedResponse(p, response.Content)}
	m.SDP, m.Asserted, m.Privacy = nil, nil, nil
	if status := rules.Relayable(m.Status); status != m.Status {
		m.Status, m.Reason = status, ""
	}
	return m
}

func nameAddr(uri string) string { return "<" + uri + ">" }
