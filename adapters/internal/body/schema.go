package body

import (
	"encoding/xml"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/xmldoc"
	"github.com/mcptt/mcptt/events"
)

// What the schema of TS 24.379 §F.1 asks of each element, so that what we relay is valid even if what came was not.

const infoNamespace = "urn:3gpp:ns:mcpttInfo:1.0"

// form is how an element holds its value.
type form struct {
	wrapper string                      // The child that holds it, if it is not the element's own text.
	check   func(string) (string, bool) // Returns its plain spelling, if the schema allows it.
}

var (
	text, wrappedText       = form{}, form{wrapper: "mcpttString"}
	lowerText               = form{check: func(s string) (string, bool) { return strings.ToLower(s), true }}
	wrappedURI              = form{wrapper: "mcpttURI"}
	boolean, wrappedBoolean = form{check: spellBool}, form{wrapper: "mcpttBoolean", check: spellBool}
	number                  = matching(`^\+?\d{1,18}$`)
	outcome                 = oneOf("success", "fail")
)

// paramsOrder lists the children of mcptt-Params in the schema's order. All others belong in its anyExt.
var paramsOrder = []string{
	"session-type", "mcptt-request-uri", "mcptt-calling-user-id", "mcptt-called-party-id", "mcptt-calling-group-id",
	"required", "emergency-ind", "alert-ind", "imminentperil-ind", "broadcast-ind", "mc-org", "floor-state",
	"associated-group-id", "originated-by", "mcptt-client-id", "alert-ind-rcvd", "gw-mcptt-usage",
}

var forms = formsOf(map[*form]string{
	&text:      "mc-org floor-state",
	&lowerText: "session-type",
	&wrappedURI: `mcptt-request-uri mcptt-calling-user-id mcptt-called-party-id mcptt-calling-group-id associated-group-id
		originated-by functional-alias-URI called-functional-alias-URI non-acknowledged-user partner-mcptt-id primary-mcptt-id
		location-of-functional-alias-URI connected-functional-alias-URI`,
	&wrappedText: "mcptt-client-id req-type resp-type migration-auth-result",
	&wrappedBoolean: `required emergency-ind alert-ind imminentperil-ind alert-ind-rcvd emergency-ind-rcvd multiple-devices-ind
		remotely-initiated-call-request-ind`,
	&boolean: `broadcast-ind gw-mcptt-usage affiliation-required notify-remote-user emergency-alert-area-ind group-geo-area-ind
		call-to-functional-alias-ind call-transfer-ind call-forwarding-ind binding-ind transfer-announced-ind
		forwarding-target-is-functional-alias end-to-end-security adhoc-grp-emg-alert-grp-ind adhoc-emergency-ind adhoc-alert-ind
		adhoc-emergency-ind-rcvd adhoc-alert-ind-rcvd`,
	&number:  "user-requested-priority used-priority forwarding-sequence-number",
	&outcome: "selected-group-change-outcome remotely-initiated-call-outcome transfer-call-outcome forwarding-call-outcome",
	{}: `binding-fa-uri unbinding-fa-uri replaces-header-value forwarded-by-mcptt-id forwarded-by-functional-alias
		forwarding-target-id forwarding-target-orig-id ric-app-level-priority ric-commencement-mode preconfigured-group-id`,

	new(matching(`^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?$`)): "time-of-request",

	new(oneOf("remote-init", "local-init")):                          "ambient-listening-type",
	new(oneOf("low", "normal", "high")):                              "urgency-ind",
	new(oneOf("immediate", "no-answer", "manual-input", "migrated")): "forwarding-reason",
	new(oneOf("private-call-expiry", "administrator-action", "not selected for call", "call-request-for-listened-to-client",
		"call-request-initiated-by-listened-to-client", "authentication of the MIKEY-SAKE I_MESSAGE failed")): "release-reason",
	new(oneOf("private-call-call-back-request", "private-call-call-back-cancel-request", "group-selection-change-request",
		"remotely-initiated-group-call-request", "remotely-initiated-private-call-request", "transfer-private-call-request",
		"functional-alias-status-determination", "forward-private-call-request", "forward-private-call-settings-request",
		"forward-private-call-settings-response", "fa-group-binding-req")): "request-type",
	new(oneOf("private-call-call-back-response", "private-call-call-back-cancel-response", "group-selection-change-response",
		"remotely-initiated-group-call-response", "remotely-initiated-private-call-response", "transfer-private-call-response",
		"forward-private-call-response")): "response-type",
})

// synonyms are the procedures' spellings where the schema has another.
var synonyms = strings.NewReplacer(
	"private-call-timer-expiry", "private-call-expiry", "MIKEY-SAKKE", "MIKEY-SAKE", "forwarding-private-call-", "forward-private-call-")

func formsOf(byForm map[*form]string) map[string]form {
	all := map[string]form{}
	for f, names := range byForm {
		for _, name := range strings.Fields(names) {
			all[name] = *f
		}
	}
	return all
}

func spellBool(s string) (string, bool) {
	value, ok := xmldoc.Bool(s)
	return strconv.FormatBool(value), ok
}

func matching(pattern string) form {
	re := regexp.MustCompile(pattern)
	return form{check: func(s string) (string, bool) { return s, re.MatchString(s) }}
}

func oneOf(values ...string) form {
	return form{check: func(s string) (string, bool) {
		s = synonyms.Replace(s)
		if i := slices.IndexFunc(values, func(v string) bool { return strings.EqualFold(v, s) }); i >= 0 {
			return values[i], true
		}
		return "", false
	}}
}

// read returns an element's value, wrapped or bare: old clients send it bare.
func (f form) read(e *xmldoc.Element) (string, bool) {
	if len(e.Children) > 0 {
		e = e.Children[0]
	}
	if f.check == nil {
		return e.Value(), true
	}
	return f.check(e.Value())
}

func infoElement(local string, children ...*xmldoc.Element) *xmldoc.Element {
	return &xmldoc.Element{Name: xml.Name{Space: infoNamespace, Local: local}, Children: children}
}

// valueElement returns a known element in its right form.
func valueElement(local, value string) *xmldoc.Element {
	e := infoElement(local)
	if wrapper := forms[local].wrapper; wrapper == "" {
		e.Text = value
	} else {
		e.Attr, e.Children = []xml.Attr{{Name: xml.Name{Local: "type"}, Value: "Normal"}}, []*xmldoc.Element{infoElement(wrapper)}
		e.Children[0].Text = value
	}
	return e
}

// field ties an element to its field of [events.Info], which is a *string or a **bool.
type field struct {
	element string
	value   any
}

func fieldsOf(info *events.Info) []field {
	return []field{
		{"session-type", &info.SessionType}, {"mcptt-request-uri", &info.RequestURI},
		{"mcptt-calling-user-id", &info.CallingUser}, {"mcptt-called-party-id", &info.CalledParty},
		{"emergency-ind", &info.Emergency}, {"alert-ind", &info.Alert}, {"imminentperil-ind", &info.ImminentPeril},
		{"mc-org", &info.Organisation}, {"originated-by", &info.OriginatedBy}, {"functional-alias-URI", &info.CallerAlias},
		{"ambient-listening-type", &info.AmbientType}, {"release-reason", &info.ReleaseReason},
		{"mcptt-client-id", &info.ClientID}, {"multiple-devices-ind", &info.SeveralDevices},
		{"request-type", &info.RequestType}, {"response-type", &info.ResponseType},
		{"call-to-functional-alias-ind", &info.ToAlias}, {"called-functional-alias-URI", &info.CalledAlias},
		{"call-transfer-ind", &info.Transfer}, {"transfer-call-outcome", &info.TransferOutcome},
		{"call-forwarding-ind", &info.Forwarding}, {"forwarding-reason", &info.ForwardReason}, {"forwarding-call-outcome", &info.ForwardOutcome},
		{"forwarded-by-mcptt-id", &info.ForwardedBy}, {"forwarded-by-functional-alias", &info.ForwardedByAlias},
		{"forwarding-target-orig-id", &info.ForwardOriginal}, {"forwarding-target-id", &info.ForwardTarget},
		{"forwarding-target-is-functional-alias", &info.TargetIsAlias},
	}
}

func (f field) get() string {
	if flag, ok := f.value.(**bool); ok {
		if *flag == nil {
			return ""
		}
		return strconv.FormatBool(**flag)
	}
	return *f.value.(*string)
}

func (f field) set(value string) {
	if flag, ok := f.value.(**bool); ok {
		*flag = new(value == "true")
	} else {
		*f.value.(*string) = value
	}
}
