package node

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"github.com/mcptt/mcptt/events"
)

// The commands of a flow for the services by MESSAGE, and for functional aliases.

var serviceNames = map[string]string{
	"call-back": "private-call-call-back", "call-back-cancel": "private-call-call-back-cancel", "remote-start": "remotely-initiated-private-call",
	"transfer": "transfer-private-call", "forward": "forward-private-call", "forwarding": "forwarding-private-call",
}

// extensions spells out the options that stand for elements of anyExt.
func extensions(o options) (info string) {
	for _, pair := range [][2]string{
		{"transfer", "call-transfer-ind"}, {"forwarding", "call-forwarding-ind"}, {"to-alias", "call-to-functional-alias-ind"}, {"reason", "forwarding-reason"},
		{"own-alias", "functional-alias-URI"}, {"called-alias", "called-functional-alias-URI"},
	} {
		value := o[pair[0]]
		if value != "" && strings.HasSuffix(pair[1], "-URI") {
			value = idOf(value)
		}
		if value != "" {
			info += "<" + pair[1] + ">" + value + "</" + pair[1] + ">"
		}
	}
	return info
}

// errand returns a service's request, or with TELL its response.
func (f *flow) errand(r *scripted, verb string, o options) (m *text, info string, list part) {
	f.calls++
	r.dial(fmt.Sprint("message-", f.calls))
	kind, target := map[string]string{"ASK": "request", "TELL": "response"}[verb], "mcptt-called-party-id"
	info = fmt.Sprintf("<%[1]s-type>%[2]s-%[1]s</%[1]s-type>", kind, serviceNames[o["method"]])
	if verb == "ASK" && o["method"] == "forward" {
		target = "forwarding-target-orig-id"
	}
	if o["target"] != "" {
		info += "<" + target + ">" + idOf(o["target"]) + "</" + target + ">"
	}
	if o["outcome"] != "" {
		name := cmp.Or(map[string]string{"transfer": "transfer", "remote-start": "remotely-initiated"}[o["method"]], "forwarding") + "-call-outcome"
		info += "<" + name + ">" + o["outcome"] + "</" + name + ">"
	}
	if o["to"] != "" {
		list = listPart(strings.Split(o["to"], ",")...)
	}
	return r.request("MESSAGE").set(`Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit`), info, list
}

func (r *scripted) subscribe(o options) (m *text, info string) {
	if r.callID == "" {
		r.dial("subscribe-" + r.name)
		info = "<request-type>functional-alias-status-determination</request-type>"
	}
	return r.request("SUBSCRIBE").set(r.contact(), "Event: presence", "Expires: "+cmp.Or(o["expires"], "4294967295"),
		"P-Asserted-Identity: <sip:"+r.radio+"@example.org>"), info
}

// activate returns a PUBLISH for the aliases in the command's one plain word.
func (r *scripted) activate(verb string, o options) (*text, part) {
	o["expires"] = cmp.Or(o["expires"], map[string]string{"ACTIVATE": "4294967295", "DEACTIVATE": "0"}[verb])
	m, wanted := r.outside("PUBLISH", o).set("Event: presence"), ""
	for alias := range strings.FieldsFuncSeq(o["method"], func(c rune) bool { return c == ',' }) {
		wanted += `<fa:functionalAlias functionalAliasID="` + idOf(alias) + `"/>`
	}
	after := "<fa:p-id-fa>p" + m.cseq() + "</fa:p-id-fa>"
	if o["take-over"] != "" {
		after += "<fa:take-over>true</fa:take-over>"
	}
	return m, part{"application/pidf+xml", `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:fa="urn:3gpp:ns:mcpttPresInfoFA:1.0" entity="` +
		idOf(cmp.Or(o["entity"], r.radio)) + `"><tuple id="radio"><status>` + wanted + `</status></tuple>` + after + `</presence>`}
}

var aliasStatus = regexp.MustCompile(`functionalAliasID="([^"]+)" status="([^"]+)"`)

// statusIn sums up a NOTIFY.
func statusIn(m *text) string {
	var all []string
	for _, match := range aliasStatus.FindAllStringSubmatch(m.body, -1) {
		all = append(all, short(match[1])+" "+match[2])
	}
	status := ": " + cmp.Or(strings.Join(all, ", "), "none")
	if state := m.get("Subscription-State"); strings.HasPrefix(state, "terminated") {
		status += "; " + state
	}
	return status
}

func (s *story) tellMappings(all []events.Mapping) {
	if len(all) == 0 {
		s.tell("stand nothing")
	}
	for _, m := range all {
		s.tell("stand %s of %s to %s by %s, until %s", m.Kind, short(m.User), short(m.Target), short(m.By), m.Until.Sub(dawn))
	}
}

func describeService(e events.Event) (details string, notable bool) {
	switch e := e.(type) {
	case events.MappingStored:
		details = fmt.Sprint(e.Kind, " of ", short(e.User), " to ", short(e.Target))
	case events.MappingUsed:
		details = fmt.Sprint(e.Kind, " of ", short(e.User), " to ", short(e.Target))
	case events.MappingDropped:
		details = fmt.Sprint(e.Kind, " of ", short(e.User), " to ", short(e.Target))
	case events.CallForwarded:
		details = fmt.Sprint("by ", short(e.By), " ", e.Reason, " ", short(e.Target))
	case events.AliasResolved:
		details = short(e.Alias) + " is " + short(e.User)
	case events.AliasActivated:
		details = short(e.Alias) + " for " + short(e.User)
	case events.AliasRefused:
		details = fmt.Sprint(short(e.Alias), " for ", short(e.User), ": ", e.Cause)
	case events.AliasDeactivated:
		details = fmt.Sprint(short(e.Alias), " for ", short(e.User), ": ", e.Cause, " ", short(e.By))
	case events.SubscriptionEnded:
		details = string(e.Cause)
	default:
		return describeSignIn(e)
	}
	return details, true
}

var dialogOf = regexp.MustCompile(`\{([\w/]+)}`)

// withDialogs puts a radio's dialog for {name}, as Replaces would name it at that radio.
func (f *flow) withDialogs(line string) string {
	return dialogOf.ReplaceAllStringFunc(line, func(name string) string {
		r := f.radio(strings.Trim(name, "{}"))
		tags := new(text).set("To: "+r.local, "From: "+r.remote)
		return r.callID + ";to-tag=" + tags.tag("To") + ";from-tag=" + tags.tag("From")
	})
}
