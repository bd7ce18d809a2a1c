package rules

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mcptt/mcptt/events"
)

const (
	mayNotTransfer = "user not authorised to make a private call transfer request"
	mayNotForward  = "user not authorised to make a private call forwarding request"
)

var services = []string{
	events.CallBackRequest, events.CallBackCancelRequest, events.RemoteStartRequest, events.TransferRequest, events.ForwardRequest,
	events.CallBackResponse, events.CallBackCancelResponse, events.RemoteStartResponse, events.TransferResponse, events.ForwardResponse,
}

// ServiceOf returns the request-type or response-type of a MESSAGE that is for another user, or "".
func ServiceOf(m *events.Message) string {
	if m.Method != events.MethodMessage || m.Info == nil || !slices.Contains(services, cmp.Or(m.Info.RequestType, m.Info.ResponseType)) {
		return ""
	}
	return cmp.Or(m.Info.RequestType, m.Info.ResponseType)
}

// ServiceType is [ServiceOf] the request.
func (r *Request) ServiceType() string { return ServiceOf(r.Message) }

// needs refuses a type of request without any one of some rights. A partner needs them in its users' place.
func needs(service, name string, warning int, text string, rights ...events.Right) Rule {
	return rule(name, 403, warning, text, func(r *Request) bool {
		return r.ServiceType() == service && !r.Service.Passed && !slices.ContainsFunc(rights, r.Caller.Rights.Has)
	})
}

// CheckService returns the refusal, if any, of such a MESSAGE. The steps that all services share are cited from the clause of its own.
func CheckService(r *Request) (events.Refusal, bool) {
	refusal, refused := service.Check(r)
	for start, clause := range map[string]string{"private-call-call-back": "11.1.5", "remotely": "11.1.7", "forward": "11.1.9"} {
		if strings.HasPrefix(r.ServiceType(), start) {
			refusal.Clause = strings.Replace(refusal.Clause, "11.1.8", clause, 1)
		}
	}
	return refusal, refused
}

var service = Table{
	tooManyHops,
	unknownService,
	Rule{unknownService.Refusal, func(r *Request) bool { return r.Addressed == events.PreEstablished }},
	wrongIdentity,
	notAPartner,
	Rule{foreignCaller.Refusal, func(r *Request) bool { return r.Partner != "" && r.Caller == nil }}.At("11.1.8.4"),
	UnknownCaller.At("11.1.8.3.1"),
	needs(events.CallBackRequest, "may-not-ask-call-back", 151,
		"user not authorised to make a private call call-back request", events.RightCallBack).At("11.1.5.3.1"),
	needs(events.CallBackCancelRequest, "may-not-cancel-call-back", 152,
		"user not authorised to make a private call call-back cancel request", events.RightCancelCallBack).At("11.1.5.3.1"),
	needs(events.RemoteStartRequest, "may-not-start-remotely", 158,
		"user not authorised to request a remotely initiated private call", events.RightRemoteStart).At("11.1.7.3.1"),
	needs(events.TransferRequest, "may-not-transfer", 170, mayNotTransfer, events.RightTransfer).At("11.1.8.3.1"),
	rule("may-not-forward", 403, 173, mayNotForward, func(r *Request) bool {
		rights := r.Caller.Rights
		return r.ServiceType() == events.ForwardRequest && !r.Service.Passed &&
			!rights.Has(events.RightForwardManually) && (r.Partner == "" || !rights.Has(events.RightForwarding))
	}).At("11.1.9.3.1"),
	rule("not-for-mcptt", 403, 0, "Accept-Contact does not name the MCPTT service", func(r *Request) bool { return !r.ForMCPTT }).At("11.1.8.4"),
	Rule{NoCallee.Refusal, func(r *Request) bool {
		needsTarget := slices.Contains([]string{events.RemoteStartRequest, events.TransferRequest, events.ForwardRequest}, r.ServiceType())
		return r.Service.Recipient.ID == "" || len(r.Recipients) > 1 || needsTarget && r.Service.Target == ""
	}}.At("11.1.8.4"),
	rule("transfer-target-not-listed", 403, 170, mayNotTransfer, func(r *Request) bool {
		return r.ServiceType() == events.TransferRequest && r.Partner == "" && !r.Service.MayTransferTo && !r.Caller.Rights.Has(events.RightTransferToAnyUser)
	}).At("11.1.8.3.1"),
	withoutCall(events.TransferRequest),
	withoutCall(events.ForwardRequest),
}

// withoutCall is not in TS 24.379, which would let anyone with the right make any radio dial.
func withoutCall(service string) Rule {
	return Rule{NoCallToRedirect(service), func(r *Request) bool { return r.ServiceType() == service && r.Partner == "" && r.Service.Call == nil }}
}

// NoCallToRedirect refuses a transfer or a forwarding between users who have no such call.
func NoCallToRedirect(service string) events.Refusal {
	if service == events.TransferRequest {
		return rule("no-call-to-transfer", 403, 170, mayNotTransfer, nil).At("11.1.8.3.1").Refusal
	}
	return rule("no-call-to-forward", 403, 173, mayNotForward, nil).At("11.1.9.3.1").Refusal
}

// The other outcomes of a redirection.
var (
	TooManyForwardings = rule("too-many-forwardings", 403, 174, "maximum number of allowed forwardings exceeded", nil).At("11.1.1.3.2 steps 4 to 6").Refusal
	Forwarded          = rule("forwarded", 480, 175, "call is forwarded", nil).At("11.1.1.3.2 steps 4 to 6").Refusal
	NobodyHoldsAlias   = rule("nobody-holds-the-alias", 403, 145, NoCallee.Text, nil).At("11.1.1.4.2 step 8a").Refusal
)

// The rules for a call that something has redirected.
var (
	NoTransferMapping = rule("no-transfer-mapping", 403, 170, mayNotTransfer,
		func(r *Request) bool { return IsTrue(r.Info.Transfer) && r.Redirected() != events.TransferMapping })

	NoForwardingMapping = rule("no-forwarding-mapping", 403, 173, mayNotForward,
		func(r *Request) bool { return IsTrue(r.Info.Forwarding) && r.Redirected() != events.ForwardingMapping })

	AliasMayNotCall = rule("alias-may-not-call", 403, 171, "functional alias not allowed to call this particular functional alias",
		func(r *Request) bool { return r.Alias != "" && r.Caller.AliasMayCall == events.Unlisted })

	AliasMayNotBeCalled = rule("alias-may-not-be-called", 403, 172, "functional alias not allowed to be called from this functional alias",
		func(r *Request) bool { return r.Callee.AliasListsCaller == events.Unlisted })

	NoHolder = Rule{NobodyHoldsAlias, func(r *Request) bool { return r.Alias != "" && len(r.Callees) == 0 }}
)

// Redirected returns what has sent the caller to the callee: by a mapping, or by the word of a partner that has the right. It is empty if nothing has.
func (r *Request) Redirected() events.MappingKind {
	switch {
	case r.Mapping != nil && r.Mapping.Kind == events.ForwardingMapping && !IsTrue(r.Info.Forwarding): // It only counts the hop.
	case r.Mapping != nil:
		return r.Mapping.Kind
	case r.Partner == "" || r.Caller == nil || r.Info.SessionType != string(events.PrivateCall):
	case IsTrue(r.Info.Transfer) && r.Caller.Rights.Has(events.RightTransfer):
		return events.TransferMapping
	case IsTrue(r.Info.Forwarding) && (r.Caller.Rights.Has(events.RightForwarding) || r.Caller.Rights.Has(events.RightForwardManually)):
		return events.ForwardingMapping
	}
	return ""
}
