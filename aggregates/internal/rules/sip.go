package rules

import (
	"slices"
	"strings"

	"github.com/mcptt/mcptt/events"
)

// MinSessionInterval is the shortest Session-Expires that we accept, in seconds (RFC 4028 §4).
const MinSessionInterval = 90

// What the service says of itself.
var (
	Methods = []string{
		events.MethodInvite, events.MethodAck, events.MethodCancel, events.MethodBye,
		events.MethodUpdate, events.MethodPrack, events.MethodOptions, events.MethodMessage, events.MethodRefer,
		events.MethodRegister, events.MethodPublish, events.MethodSubscribe,
	}
	Extensions = []string{"timer", "100rel", "tdialog", "norefersub"}
	BodyTypes  = []string{
		"application/sdp", "application/vnd.3gpp.mcptt-info+xml", "application/resource-lists+xml",
		"application/vnd.3gpp.mcptt-location-info+xml", "application/poc-settings+xml", "application/pidf+xml", "message/sip", "multipart/mixed",
	}
)

var (
	// otherMethods are registered methods that the service does not take.
	otherMethods = []string{"INFO", "NOTIFY"}

	// impliedExtensions are part of MCPTT, so a request may require them though we do not list them.
	impliedExtensions = []string{"answermode", "multiple-refer", "path", "pref", "recipient-list-invite", "replaces", "resource-priority"}
)

// Refusals of SIP itself, which the tables here and the state of a dialog give.
var (
	UnknownMethod    = refusal("unknown-method", "RFC 3261 §21.5.2", 501, "unknown method")
	MethodNotAllowed = refusal("method-not-allowed", "RFC 3261 §8.2.1", 405, "the service does not take this method")
	UnknownScheme    = refusal("unknown-scheme", "RFC 3261 §8.2.2.1", 416, "unknown scheme in the Request-URI")
	UnknownExtension = refusal("unknown-extension", "RFC 3261 §8.2.2.3", 420, "an unknown extension is required")
	IntervalTooSmall = refusal("interval-too-small", "RFC 4028 §9", 422, "session interval too small")
	Merged           = refusal("merged-request", "RFC 3261 §8.2.2.2", 482, "a call has had this Call-ID, From tag and CSeq")
	NoDialog         = refusal("no-dialog", "RFC 3261 §12.2.2", 481, "no such dialog")
	NothingToCancel  = refusal("nothing-to-cancel", "RFC 3261 §9.2", 481, "no such transaction")
	NothingToPrack   = refusal("nothing-to-prack", "RFC 3262 §3", 481, "no such provisional response")
	OutOfOrder       = refusal("out-of-order", "RFC 3261 §12.2.2", 500, "CSeq out of order")
	Overlapping      = refusal("overlapping-offer", "RFC 3261 §14.2", 500, "your previous request is still open")
	EarlyOffer       = refusal("early-offer", "RFC 3311 §5.2", 488, "the session cannot change before the call is answered")
	Glare            = refusal("glare", "RFC 3261 §14.2", 491, "another offer is under way")
	NoSpeechInUpdate = refusal("no-speech-codec", "RFC 3261 §14.2", 488, "AMR-WB is not offered")
	NotInDialog      = refusal("not-in-dialog", "RFC 3261 §12.2.2", 403, "this method is not taken within this dialog")
)

// FormatNotInSession refuses a call's new offer of AMR-WB, if a pre-established session has another packing or other modes.
var FormatNotInSession = refusal("format-not-in-session", "RFC 4867 §8.3.1", 488, "the other party's session does not have this AMR-WB format")

// The service has no key for protected XML.
var (
	signedXML    = rule("signed-xml", 403, 139, "integrity protection check failed", nil).At("6.6.3.4.2").Refusal
	encryptedXML = rule("encrypted-xml", 403, 140, "unable to decrypt XML content", nil).At("6.6.2.4.2").Refusal
)

// Malformed is the refusal of input that could not be read.
func Malformed(in events.MalformedReceived) events.Refusal {
	return refusal("malformed", "RFC 3261 §8.2", in.Status, in.Problem)
}

func refusal(rule, clause string, status int, text string) events.Refusal {
	return events.Refusal{Rule: rule, Clause: clause, Status: status, Text: text}
}

// Inspect makes the checks of RFC 3261 §8.2 that need no state, and that of protected XML, on any request but ACK and CANCEL.
func Inspect(m *events.Message) (events.Refusal, bool) {
	scheme, _, _ := strings.Cut(strings.ToLower(m.URI), ":")
	switch {
	case slices.Contains(otherMethods, m.Method):
		return MethodNotAllowed, true
	case !slices.Contains(Methods, m.Method):
		return UnknownMethod, true
	case scheme != "sip" && scheme != "sips" && scheme != "tel":
		return UnknownScheme, true
	case len(unsupported(m)) > 0:
		return UnknownExtension, true
	case m.Method == events.MethodBye: // Nothing in its body is worth keeping a call for.
	case m.Signed:
		return signedXML, true
	case m.Encrypted:
		return encryptedXML, true
	case refreshes(m) && KnowsTimer(m) && m.Timer.Expires != 0 && m.Timer.Expires < MinSessionInterval:
		return IntervalTooSmall, true
	}
	return events.Refusal{}, false
}

// KnowsTimer reports whether the sender of m supports session timers.
func KnowsTimer(m *events.Message) bool {
	return slices.Contains(m.Supported, "timer") || slices.Contains(m.Require, "timer")
}

func refreshes(m *events.Message) bool {
	return m.Method == events.MethodInvite || m.Method == events.MethodUpdate
}

func unsupported(m *events.Message) (tags []string) {
	for _, tag := range m.Require {
		if !slices.Contains(Extensions, tag) && !slices.Contains(impliedExtensions, tag) {
			tags = append(tags, tag)
		}
	}
	return tags
}
