package report

import (
	"fmt"
	"strings"
	"time"

	"github.com/mcptt/mcptt/events"
)

// event says in plain words what was decided. It says nothing of an event that
// only keeps SIP's books, and names one that it does not know.
func (t *timeline) event(event events.Event, r *events.Record) []string {
	switch e := event.(type) {
	case events.CallRequested:
		if e.Partner != "" {
			return say("%s asks, through partner %s, for %s", t.user(e.Caller), e.Partner, t.request(e))
		}
		return say("%s asks for %s", t.user(e.Caller), t.request(e))
	case events.CallRefused:
		return append(refusal("refused", e.Refusal), t.grounds(r)...)
	case events.CalleeRefused:
		return refusal(t.user(e.User)+" is left out", e.Refusal)
	case events.CallAdmitted:
		admitted := "admitted"
		if e.ControlledBy != "" {
			admitted += ", under the controlling function of partner " + e.ControlledBy
		}
		if e.EndBy.IsZero() {
			return say("%s, with no maximum duration", admitted)
		}
		return say("%s; may last until %s", admitted, t.deadline(e.EndBy, r))
	case events.LegFailedOver:
		return say("the server at %s has failed, so the next is tried", address(e.Server))
	case events.LegInvited:
		if e.Commencement == events.PartnersCommencement {
			return say("%s is invited through %s; has until %s", t.leg(e.Leg), e.Identity, t.deadline(e.AnswerBy, r))
		}
		return say("%s is invited, with %s commencement; has until %s", t.leg(e.Leg), e.Commencement, t.deadline(e.AnswerBy, r))
	case events.LegRinging:
		return say("%s is ringing", t.leg(e.Leg))
	case events.LegFailed:
		if first[events.CallEnded](r).Cause == e.Cause {
			return nil
		}
		return say("the invitation fails with %d: %s", e.Status, cause(e.Cause, t.leg(e.Leg)))
	case events.CallAnswered:
		return say("%s answers, and the call is active", t.leg(e.Leg))
	case events.CallHeld:
		return say("%s puts the call on hold", t.leg(e.Leg))
	case events.CallResumed:
		return say("%s takes the call off hold", t.leg(e.Leg))
	case events.CallEnded:
		return say("the call ends: %s", t.ending(e.Cause, e.By, e.Operator))
	case events.RequestRefused:
		return refusal(e.Method+" is refused", e.Refusal)
	case events.InputIgnored:
		return say("ignored: %s", e.Why)
	}
	return t.specialEvent(event, r)
}

// legEvent is event for dialogs and transactions, which seldom tell anything that the messages do not.
func (t *timeline) legEvent(event events.Event, r *events.Record) []string {
	switch e := event.(type) {
	case events.SessionTimerSet:
		return t.session(e, r)
	case events.LegReleased:
		if first[events.CallEnded](r).Cause != e.Cause && first[events.LegFailed](r).Leg != e.Leg {
			return say("%s is released: %s", t.leg(e.Leg), cause(e.Cause, t.leg(e.Leg)))
		}
	case events.DialogDiscarded:
		return say("this answer from %s is late or a second one, so its dialog is released", t.leg(e.Leg))
	case events.TargetChanged:
		if failed, _ := r.Input.(events.SendFailed); failed.To.OrUDP {
			return say("TCP was chosen only for the size, so UDP is tried (RFC 3261 §18.1.1)")
		}
		return say("%s is now reached at %s (%s)", t.leg(e.Leg), e.Target, address(e.Hop))
	case events.CancelDeferred:
		return say("CANCEL must wait for a provisional response from %s", t.leg(e.Leg))
	case events.ProgressDeferred:
		return say("%d must wait for a PRACK from %s", e.Status, t.leg(e.Leg))
	case events.RequestCompleted:
		if e.Status == 0 {
			return say("%s to %s is given up, with no final response", e.Method, t.leg(e.Leg))
		}
	case events.RequestSent:
		if e.Oversized != nil {
			return say("%s to %s is too large for UDP, so TCP is tried first (RFC 3261 §18.1.1)", e.Method, t.leg(e.Leg))
		}
		if e.Offer != nil && e.Offer.Retries > 0 {
			return say("%s is tried again, with a session interval of %s", e.Method, seconds(e.Offer.Timer.Expires))
		}
	case events.LegOpened, events.EarlyDialogUpdated, events.DialogConfirmed, events.MediaDescribed, events.LegClosed,
		events.RequestPending, events.ResponseSent, events.AckWaitEnded, events.RequestProceeding, events.OwedAckSent:
	default:
		return say("%s", events.TypeOf(e))
	}
	return nil
}

func say(format string, args ...any) []string { return []string{fmt.Sprintf(format, args...)} }

func (t *timeline) request(e events.CallRequested) string {
	text := "a call of type " + string(e.Type)
	switch e.Type {
	case events.PrivateCall, events.FirstToAnswer:
		text = fmt.Sprintf("a %s call", e.Type)
	case events.AmbientListening:
		text = "an ambient listening call"
	case events.OtherCall:
		text = "a type of call that the service does not host"
	}
	callees := make([]string, len(e.Callees))
	for i, id := range e.Callees {
		callees[i] = t.user(id)
	}
	return strings.TrimSuffix(text+" to "+strings.Join(callees, ", "), " to ")
}

// first returns a record's first event of one type, or the zero event. One cause can
// fail a leg, release it and end the call, and this is how it comes to be told once.
func first[E events.Event](r *events.Record) (none E) {
	for _, event := range r.Events {
		if e, is := event.(E); is {
			return e
		}
	}
	return none
}

func (t *timeline) session(e events.SessionTimerSet, r *events.Record) []string {
	who, interval := t.leg(e.Leg), seconds(e.Interval)
	switch {
	case !e.WeRefresh:
		return say("session of %s with %s, who must refresh it by %s", interval, who, t.clock(e.ExpireAt))
	case e.RefreshAt.IsZero():
		return say("we refresh the session with %s, which would expire at %s", who, t.deadline(e.ExpireAt, r))
	}
	return say("session of %s with %s; we refresh it at %s", interval, who, t.clock(e.RefreshAt))
}

func (t *timeline) deadline(at time.Time, r *events.Record) string {
	return fmt.Sprintf("%s (%s)", t.clock(at), span(at.Sub(r.Time)))
}

// ending says why a call ended. With several callees, no one user ends it by not answering.
func (t *timeline) ending(c events.Cause, user, operator string) string {
	switch {
	case operator != "":
		return "operator " + operator + " released it"
	case user == "":
		return cause(c, "the last of the callees")
	}
	return cause(c, t.user(user))
}

// cause says why a call or a leg ended, given the party whose act or silence it was.
func cause(c events.Cause, who string) string {
	switch c {
	case events.CauseHungUp:
		return who + " hung up"
	case events.CauseCancelled:
		return who + " cancelled"
	case events.CauseDeclined:
		return who + " declined"
	case events.CauseNoAnswer:
		return who + " did not answer in time"
	case events.CauseUnreachable:
		return who + " could not be reached"
	case events.CauseInactivity:
		return "nobody talked"
	case events.CauseNoPorts:
		return "the node that took it over had no media ports"
	case events.CauseNoMedia:
		return who + " gave no usable SDP answer"
	case events.CauseUnacknowledged:
		return who + " did not acknowledge our response"
	case events.CauseDialogLost:
		return who + " has lost the dialog, or is gone"
	case events.CauseSessionExpired:
		return "the session with " + who + " expired"
	case events.CauseMaxDuration:
		return "it reached its maximum duration"
	case events.CauseNotSelected:
		return "another leg answered first"
	case events.CauseReleased:
		return "an operator released it"
	case events.CauseInterrupted:
		return "it made way for another call"
	case events.CauseForwarded:
		return who + " forwarded it"
	case events.CauseRedirected:
		return "the caller was sent on to a holder of the alias"
	case events.CauseDisabled:
		return who + " was disabled or removed"
	case events.CauseKeyFailure:
		return who + " could not verify the MIKEY message, and hung up"
	}
	return string(c)
}

func seconds(n uint32) string { return span(time.Duration(n) * time.Second) }

// span prints a length of time as precisely as a person wants it: 2.1ms, 12.503s, 1h.
func span(d time.Duration) string {
	if d.Abs() >= time.Second {
		d = d.Round(time.Millisecond)
	}
	text := d.Round(100 * time.Microsecond).String()
	return strings.Replace(strings.Replace(text, "m0s", "m", 1), "h0m", "h", 1)
}
