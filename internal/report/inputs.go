package report

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/mcptt/mcptt/events"
)

// input says what set off a step.
func (t *timeline) input(input events.Input, received []byte) (label, what string, details []string) {
	switch in := input.(type) {
	case events.RequestReceived:
		m := &in.Request
		return "in", fmt.Sprintf("%s from %s (%s)", requestName(m.Method, m.To.Tag), t.sender(m), address(in.Source)), notable(m)
	case events.ResponseReceived:
		m := &in.Response
		if details = notable(m); in.Damage != "" {
			details = append(details, "part of its body was left out: "+in.Damage)
		}
		return "in", fmt.Sprintf("%s from %s (%s)", responseName(m.Method, m.Status, received), t.sender(m), address(in.Source)), details
	case events.MalformedReceived:
		return "in", fmt.Sprintf("%d bytes that cannot be read (%s): %s", in.Length, address(in.Source), in.Problem), nil
	case events.TimerFired:
		return "timer", t.timer(in.Timer) + " runs out", nil
	case events.SendFailed:
		return "unsent", fmt.Sprintf("%s to %s (%s): %s", in.Method, t.peer(in.Method, in.Leg), address(in.To), in.Problem), nil
	case events.ReleaseRequested:
		return "in", "a release by operator " + in.Operator, nil
	case events.UserWithdrawn:
		return "in", t.user(in.User) + " has been disabled or removed", nil
	case events.MediaLost:
		return "media", "the process that relayed the media is gone", nil
	case events.FloorUnused:
		return "media", "nobody has asked for the floor for too long", nil
	case events.TakenOver:
		return "claim", "the call is claimed from " + in.From + ", with its timers", nil
	case events.CallWaiting:
		if in.Invite.Request.CallID == "" {
			return "in", "another call, admitted at the same moment by another node", nil
		}
		return "in", fmt.Sprintf("another call, from %s, with Call-ID %s", t.user(in.Caller), clip(in.Invite.Request.CallID)), nil
	}
	return "in", events.TypeOf(input), nil
}

func requestName(method, toTag string) string {
	if method == events.MethodInvite && toTag != "" {
		return "re-INVITE"
	}
	return method
}

// responseName is a status with the phrase that it had on the wire.
func responseName(method string, status int, message []byte) string {
	line, _, _ := bytes.Cut(message, []byte{'\n'})
	name := fmt.Sprint(status)
	if _, phrase, found := strings.Cut(string(line), " "+name+" "); found {
		name = strings.TrimSpace(name + " " + clip(strings.TrimSpace(phrase)))
	}
	if method != events.MethodInvite {
		name += " for " + method
	}
	return name
}

// notable returns what an engineer would look for in a message.
func notable(m *events.Message) (details []string) {
	add := func(name, value string) {
		if value != "" {
			details = append(details, name+": "+value)
		}
	}
	add("Answer-Mode", string(m.AnswerMode))
	add("Priv-Answer-Mode", string(m.PrivAnswerMode))
	add("P-Answer-State", m.AnswerState)
	add("Resource-Priority", strings.Join(m.Priority, ", "))
	add("Reason", strings.Join(m.Causes, ", "))
	for _, w := range m.Warnings {
		add("Warning", fmt.Sprintf(`%d %s "%s"`, w.Code, w.Agent, w.Text))
	}
	if m.Info != nil {
		add("release-reason", m.Info.ReleaseReason)
		add("emergency-ind", indication(m.Info.Emergency))
		add("alert-ind", indication(m.Info.Alert))
	}
	if m.Location != nil && m.Location.Position != nil {
		add("location", fmt.Sprintf("%.5f, %.5f", m.Location.Position.Latitude, m.Location.Position.Longitude))
	}
	add("SDP", media(m.SDP))
	return details
}

func indication(value *bool) string {
	if value == nil {
		return ""
	}
	return fmt.Sprint(*value)
}

func media(sdp *events.SDP) string {
	if sdp == nil {
		return ""
	}
	parts := []string{"no AMR-WB"}
	if sdp.Speech {
		parts[0] = strings.TrimSpace("AMR-WB " + sdp.Direction)
	}
	if sdp.Floor {
		parts = append(parts, "floor control")
	}
	if sdp.ImplicitRequest {
		parts = append(parts, "implicit floor request")
	}
	return strings.Join(parts, ", ")
}

func (t *timeline) timer(timer events.Timer) string {
	who := t.peer(timer.Method, timer.Leg)
	switch timer.Name {
	case events.TimerRing:
		return "the ring timer for " + who
	case events.TimerDuration:
		return "the call's maximum duration"
	case events.TimerResponse:
		return fmt.Sprintf("the wait for a response to %s from %s", timer.Method, who)
	case events.TimerFailOver:
		return "the wait for any response from the server of " + who
	case events.TimerAck:
		return "the wait for an ACK from " + who
	case events.TimerPrack:
		return "the wait for a PRACK from " + who
	case events.TimerSessionRefresh:
		return "the refresh timer for " + who
	case events.TimerSessionExpiry:
		return "the session timer for " + who
	case events.TimerTermination:
		return "the wait for a 487 from " + who
	case events.TimerMove:
		return "the wait to offer new ports to " + who
	case events.TimerUpgrade:
		return "the wait to relay the emergency re-INVITE of " + who
	case events.TimerRelease:
		return "the wait for " + who + " to answer our BYE"
	}
	return string(timer.Name)
}
