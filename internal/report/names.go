package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

// names gives each party of one call the shortest name that no other has.
type names struct {
	users []string
	legs  []aggregates.Leg
}

func namesOf(c *projections.Call, legs []aggregates.Leg) names {
	return names{users: append([]string{c.Caller}, c.Callees...), legs: legs}
}

// user takes an MCPTT ID. Only a caller can be without one.
func (n names) user(id string) string {
	if slices.ContainsFunc(n.users, func(other string) bool { return other != id && userName(other) == userName(id) }) {
		return cmp.Or(id, "the caller")
	}
	return cmp.Or(userName(id), id, "the caller")
}

func userName(id string) string {
	_, rest, _ := strings.Cut(id, ":")
	name, _, _ := strings.Cut(rest, "@")
	return name
}

func (n names) leg(id events.LegID) string {
	i := slices.IndexFunc(n.legs, func(l aggregates.Leg) bool { return l.Leg == id })
	if i < 0 {
		return fmt.Sprintf("leg %d", id)
	}
	user := n.legs[i].User
	if slices.ContainsFunc(n.legs, func(l aggregates.Leg) bool { return l.User == user && l.Leg != id }) {
		return fmt.Sprintf("%s on leg %d", n.user(user), id)
	}
	return n.user(user)
}

// peer is leg for a transaction. A MESSAGE, which has no leg of the call, goes to the caller.
func (n names) peer(method string, id events.LegID) string {
	if method == events.MethodMessage {
		id = events.CallerLeg
	}
	return n.leg(id)
}

// sender names the party whose dialog a message is in.
func (n names) sender(m *events.Message) string {
	for _, l := range n.legs {
		if l.SIPCallID == m.CallID || m.Method == events.MethodMessage && m.Status != 0 {
			return n.leg(l.Leg)
		}
	}
	return "an unknown party"
}

func address(h events.Hop) string { return h.Transport + " " + h.Remote }
