package report

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/mcptt/mcptt/events"
)

func refusal(verdict string, r events.Refusal) []string {
	return []string{fmt.Sprintf("%s by rule %s, %s", verdict, r.Rule, r.Clause), "  " + refusalText(r)}
}

// Rule names a refusal's rule, and says what it answers.
func Rule(r events.Refusal) string { return fmt.Sprintf("rule %s (%s)", r.Rule, refusalText(r)) }

func refusalText(r events.Refusal) string {
	if r.Warning == 0 {
		return fmt.Sprintf("%d: %s", r.Status, r.Text)
	}
	return fmt.Sprintf("%d, warning %d: %s", r.Status, r.Warning, r.Text)
}

// grounds gives the facts on which a call was refused. The configuration may have changed since.
func (t *timeline) grounds(r *events.Record) []string {
	a := r.Facts.Admission
	if a == nil {
		return nil
	}
	in, _ := r.Input.(events.RequestReceived)
	lines := say("the facts, under configuration %s:", r.Facts.Config)
	add := func(format string, args ...any) { lines = append(lines, "  "+fmt.Sprintf(format, args...)) }

	if a.Addressed != events.Participating && a.Addressed != events.Terminating {
		add("the Request-URI is %s", in.Request.URI)
	}
	if a.Calls.Limit > 0 && a.Calls.Now >= a.Calls.Limit {
		add("the service has %d of %d calls", a.Calls.Now, a.Calls.Limit)
	}
	switch asserted := strings.Join(in.Request.Asserted, ", "); {
	case a.Partner != "" && a.Caller == nil:
		add("partner %s does not speak for %s", a.Partner, cmp.Or(cmp.Or(in.Request.Info, new(events.Info)).CallingUser, "an unnamed caller"))
	case a.Partner != "":
		add("through partner %s, %s has %s", a.Partner, t.user(a.Caller.ID), rights(a.Caller.Rights))
	case a.Caller != nil:
		add("%s has %s", t.user(a.Caller.ID), rights(a.Caller.Rights))
		if calls := a.Caller.Calls; calls.Limit > 0 {
			add("%s has %d of %d calls", t.user(a.Caller.ID), calls.Now, calls.Limit)
		}
	case in.Digest != nil && in.Digest.Outcome == events.DigestProved:
		add("no user is bound to %s", in.Digest.Identity)
	case !in.Trusted:
		add("%s is no trusted peer; the request says that it is from %s", in.Source.Remote, cmp.Or(asserted, in.Request.From.Address))
	case asserted == "":
		add("the request asserts no identity; it says that it is from %s", in.Request.From.Address)
	default:
		add("no user is bound to %s", asserted)
	}
	if a.Alias != "" && a.AliasOnCallersList == events.Unlisted {
		add("the alias %s is not on the caller's PrivateCall list", a.Alias)
	}
	for _, callee := range a.Callees {
		if a.Serves(callee) {
			add("%s has %s", t.user(callee.ID), standing(callee, a.Caller != nil))
		} else {
			add("%s is for a partner to find", t.user(callee.ID))
		}
	}
	return lines
}

// standing leaves bindings out for an unknown caller, for whom none are looked up.
func standing(c events.Callee, lookedUp bool) string {
	parts := []string{rights(c.Rights)}
	if len(c.Bindings) == 0 && lookedUp {
		parts = append(parts, "has no binding")
	}
	if c.OnCallersList == events.Unlisted {
		parts = append(parts, "is not on the caller's PrivateCall list")
	}
	if c.ListsCaller == events.Unlisted {
		parts = append(parts, "has an IncomingPrivateCallList without the caller")
	}
	return strings.Join(parts, "; ")
}

func rights(all events.Rights) string {
	if len(all) == 0 {
		return "no rights"
	}
	names := make([]string, len(all))
	for i, right := range all {
		names[i] = string(right)
	}
	return "the rights " + strings.Join(names, ", ")
}
