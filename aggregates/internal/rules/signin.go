package rules

import "github.com/mcptt/mcptt/events"

// SettingsEvent is the event package of a client's settings (RFC 4354).
const SettingsEvent = "poc-settings"

// The refusals of a REGISTER or a PUBLISH. Those with warning 101 tell the client no more than that, and the log why.
var (
	NoIdentity    = notAuthorised("no-identity")
	BadToken      = notAuthorised("bad-token")
	UserDisabled  = notAuthorised("user-disabled")
	IdentityFixed = notAuthorised("identity-of-another")

	TooManyDevices = rule("too-many-devices", 486, 164, "maximum number of service authorizations reached", nil).At("7.3.3").Refusal
	NotSignedIn    = rule("not-signed-in", 404, 0, "the identity has no binding to this user", nil).At("7.3.4").Refusal
	UnknownService = unknownService.Refusal

	OldRegister    = refusal("out-of-order", "RFC 3261 §10.3 step 7", 500, "CSeq out of order")
	NoOutbound     = refusal("first-hop-lacks-outbound", "RFC 5626 §6", 439, "the first hop does not keep the client's flow")
	SharedDialog   = refusal("shared-dialog", "RFC 6665 §4.5.2", 403, "dialog sharing is not supported")
	UnknownEvent   = refusal("unknown-event", "RFC 3903 §6 step 2", 489, "unknown event package")
	UnknownPackage = refusal(UnknownEvent.Rule, "RFC 6665 §4.2.1.1", 489, UnknownEvent.Text)
	UnknownETag    = refusal("unknown-etag", "RFC 3903 §6 step 4", 412, "SIP-If-Match names no publication")
	NothingSaid    = refusal("nothing-published", "RFC 3903 §6 step 4", 400, "a PUBLISH needs settings, a token or SIP-If-Match")
)

func notAuthorised(name string) events.Refusal {
	return rule(name, 403, 101, "service authorisation failed", nil).At("7.3.3").Refusal
}

var unproved = map[events.DigestOutcome]events.Refusal{
	events.DigestAbsent: refusal("challenged", "RFC 3261 §22.2", 401, "credentials are needed"),
	events.DigestStale:  refusal("stale-credentials", "RFC 7616 §3.3", 401, "the nonce is old, or its count has been used"),
	events.DigestWrong:  refusal("wrong-credentials", "RFC 3261 §22.2", 403, "the credentials are not valid"),
	events.DigestSlowed: refusal("guessing", "RFC 7616 §5.7", 500, "too many wrong credentials"),
}

// Unproved returns the refusal, if any, that the check of a request's credentials calls for.
func Unproved(d *events.Digest) (r events.Refusal, refused bool) {
	if d != nil {
		r, refused = unproved[d.Outcome]
	}
	return r, refused
}
