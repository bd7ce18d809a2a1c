package rules

import (
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt/mcptt/events"
)

// The controlling function's rules for a request that claims or cancels an emergency.
var (
	// An absent alert-ind reads as false, and so does an imminentperil-ind that says so:
	// neither is a reason to refuse an emergency.
	BadCombination = rule("bad-combination", 403, 150, "invalid combinations of data received in MIME body",
		func(r *Request) bool {
			return r.Info != nil && (IsTrue(r.Info.ImminentPeril) || IsTrue(r.Info.Alert) && !r.ClaimsEmergency())
		})

	MayNotDeclareEmergency = rule("may-not-declare-emergency", 403, 0, "user not authorised to make this emergency call",
		func(r *Request) bool { return r.ClaimsEmergency() && !r.IsEmergency() })

	// A participating function leaves the priority to the controlling function (§11.1.1.3.1.2 NOTE 8).
	UnjustifiedPriority = rule("unjustified-priority", 403, 0, "emergency priority without an emergency",
		func(r *Request) bool {
			controls := r.Remote == nil && r.Addressed != events.Terminating
			return controls && ClaimsPriority(r.Priority, r.Terms) && !r.IsEmergency() &&
				!slices.ContainsFunc(r.Callees, func(c events.Callee) bool { return c.InEmergency && r.reaches(c) })
		})

	MayNotCancelEmergency = rule("may-not-cancel-emergency", 403, 0, "user not authorised to cancel the emergency",
		func(r *Request) bool { return !r.Caller.Rights.Has(events.RightCancelEmergency) })

	MayNotAlert = rule("may-not-alert", 403, 0, "user not authorised to raise an alert",
		func(r *Request) bool { return r.RaisesAlert() && !r.Caller.Rights.Has(events.RightAlert) })

	MayNotCancelAlert = rule("may-not-cancel-alert", 403, 0, "user not authorised to cancel the alert",
		func(r *Request) bool { return r.Alerting != "" && !r.MayCancelAlert() })
)

// Emergency holds the steps of §11.1.1.4.2 that private and first-to-answer calls share.
var Emergency = Table{
	BadCombination.At("11.1.1.4.2 step 6"),
	MayNotDeclareEmergency.At("11.1.1.4.2 step 7"),
	UnjustifiedPriority.At("11.1.1.4.2 step 8"),
}

// ClaimsEmergency reports whether the request asks for an emergency call.
func (r *Request) ClaimsEmergency() bool { return r.Info != nil && IsTrue(r.Info.Emergency) }

// IsEmergency reports whether the request is an authorised one for an emergency call (§6.3.3.1.13.2).
func (r *Request) IsEmergency() bool { return slices.ContainsFunc(r.Callees, r.declaresTo) }

func (r *Request) declaresTo(callee events.Callee) bool {
	return r.ClaimsEmergency() && r.Caller != nil && r.Caller.Rights.Has(events.RightEmergencyCall) &&
		r.Info.SessionType != string(events.AmbientListening) && callee.TakesEmergency && r.reaches(callee)
}

// reaches reports whether the controlling function sees this user: the PrivateCall list filters a new call first.
func (r *Request) reaches(callee events.Callee) bool { return r.To.Tag != "" || r.MayCall(callee) }

// ClaimsAlert reports whether the request asks for an emergency alert.
func (r *Request) ClaimsAlert() bool { return r.ClaimsEmergency() && IsTrue(r.Info.Alert) }

// Alerts reports whether the request is an authorised one for an alert to this user (§6.3.3.1.13.1).
func (r *Request) Alerts(callee events.Callee) bool {
	return r.ClaimsAlert() && r.declaresTo(callee) && r.Caller.Rights.Has(events.RightAlert) && callee.TakesAlert
}

// CancelsEmergency reports whether the request says that the call is no emergency.
func (r *Request) CancelsEmergency() bool {
	return r.Info != nil && r.Info.Emergency != nil && !*r.Info.Emergency
}

// MayCancelAlert reports whether the sender may cancel an alert, their own or another's.
func (r *Request) MayCancelAlert() bool { return r.Caller.Rights.Has(events.RightCancelAlert) }

// ClaimsPriority reports whether any value of Resource-Priority is the emergency's, or above it (RFC 8101).
func ClaimsPriority(values []string, terms events.Terms) bool {
	namespace, level, _ := strings.Cut(terms.EmergencyPriority, ".")
	emergency, _ := strconv.Atoi(level) // A level that is no number has only its equal.
	return slices.ContainsFunc(values, func(value string) bool {
		claimed, same := strings.CutPrefix(value, namespace+".")
		n, err := strconv.Atoi(claimed)
		return value == terms.EmergencyPriority || same && err == nil && emergency > 0 && n >= emergency
	})
}

// IsTrue reads an indication that is absent as false.
func IsTrue(indication *bool) bool { return indication != nil && *indication }
