package aggregates

import (
	"strings"

	"github.com/mcptt/mcptt/aggregates/internal/call"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

const callPrefix, floorPrefix, linksPrefix = step.CallPrefix, "floor.", "links."

// Route returns the name of the aggregate that a SIP input belongs to, and whether
// the input opens it. The name is empty if the input can belong to none.
func Route(input events.Input) (aggregate string, opens bool) {
	var m events.Message
	switch in := input.(type) {
	case events.RequestReceived:
		m = in.Request
		if key := step.KeyNamedBy(&m); key != "" && m.To.Tag == "" && (m.Refer != nil || in.Source == events.Inside) {
			return callPrefix + key, false
		}
	case events.ResponseReceived:
		m = in.Response
	default:
		return "", false
	}
	outside := m.Status == 0 && m.To.Tag == ""
	opens = outside && (m.Method == events.MethodInvite || m.Method == events.MethodSubscribe || ServiceOf(&m) != "")
	if outside && !opens && m.Method != events.MethodCancel && m.Method != events.MethodAck {
		return "", false
	}
	if key := step.KeyOf(&m); key != "" {
		return callPrefix + key, opens
	}
	return "", false
}

// IsCall reports whether an aggregate's records are those of a [Call].
func IsCall(aggregate string) bool {
	_, is := callKey(aggregate)
	return is
}

// FloorOf returns the name under which a call's floor control is recorded.
func FloorOf(call string) string { return floorPrefix + strings.TrimPrefix(call, callPrefix) }

// Beside undoes [FloorOf] and [LinksOf]. It returns "" for any other name.
func Beside(aggregate string) (call string) {
	for _, prefix := range []string{floorPrefix, linksPrefix} {
		if key, is := strings.CutPrefix(aggregate, prefix); is {
			return callPrefix + key
		}
	}
	return ""
}

// LinksOf returns the name under which the calls that a call has led to are recorded.
func LinksOf(call string) string { return linksPrefix + strings.TrimPrefix(call, callPrefix) }

// ServiceOf returns the request-type or response-type of a MESSAGE that is for another user, or "".
func ServiceOf(m *events.Message) string { return rules.ServiceOf(m) }

func callKey(aggregate string) (string, bool) { return strings.CutPrefix(aggregate, callPrefix) }

// TypeOf returns the type of call that an INVITE asks for.
func TypeOf(invite *events.Message) events.CallType { return call.TypeOf(invite) }
