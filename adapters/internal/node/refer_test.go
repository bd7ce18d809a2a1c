package node

import (
	"cmp"
	"net/url"
	"strings"
)

const sessionPSI = "sip:mcptt-session@example.org"

// refer returns a REFER outside the radio's dialog, which it names.
func (d *dialog) refer(referTo string) *text {
	m := d.request("REFER")
	return m.set("To: <"+d.target+">", "Refer-To: <"+referTo+">", "Refer-Sub: false", "Supported: norefersub",
		"Target-Dialog: "+d.callID+";local-tag="+m.tag("To")+";remote-tag="+d.radio, "P-Asserted-Identity: <sip:"+d.radio+"@example.org>")
}

// referCall asks for a call. The headers and the parts travel in each callee's URI.
func (d *dialog) referCall(callees []string, headers []string, parts ...part) *text {
	embedded := new(text).set(headers...).carry(parts...)
	var query []string
	for _, row := range append(embedded.headers, "body: "+embedded.body) {
		name, value, _ := strings.Cut(row, ": ")
		query = append(query, name+"="+strings.ReplaceAll(url.QueryEscape(value), "+", "%20"))
	}
	var uris []string
	for _, callee := range callees {
		uris = append(uris, idOf(callee)+"?"+strings.Join(query, "&amp;"))
	}
	return d.refer("cid:list@example.org").set("Content-ID: <list@example.org>", "Require: multiple-refer").carry(listPart(uris...))
}

func (f *flow) referral(r *scripted, verb string, o options, info string) (m *text) {
	if o["within"] != "" {
		defer func() { m.set("To: " + r.remote) }()
	}
	if verb == "LEAVE" {
		return r.refer(cmp.Or(o["identity"], r.identity, "sip:unknown@example.org") + ";method=BYE").carry(infoPart(info))
	}
	var headers []string
	for option, name := range map[string]string{"mode": "Answer-Mode", "forced": "Priv-Answer-Mode"} {
		if o[option] != "" {
			headers = append(headers, name+": "+o[option])
		}
	}
	if o["replaces"] != "" {
		headers = append(headers, "Replaces: "+f.withDialogs(o["replaces"]))
	}
	info = "<session-type>" + cmp.Or(o["type"], "private") + "</session-type>" + info
	m = r.referCall(strings.Split(cmp.Or(o["to"], "bob"), ","), headers, r.sdpPart(cmp.Or(o["sdp"], "none")), infoPart(info))
	if latitude, list := o["latitude"], (part{m.get("Content-Type"), m.body}); latitude != "" {
		m.body, o["latitude"] = "", ""
		m.carry(list, locationPart(latitude))
	}
	return m
}
