package agent

import (
	"cmp"
	"encoding/xml"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/client"
	"github.com/mcptt/mcptt/adapters/internal/xmldoc"
)

// The XML bodies of TS 24.379 annex F, RFC 4826, RFC 4354 and §9A.3.1.

type space string

const (
	info     space = "urn:3gpp:ns:mcpttInfo:1.0"
	lists    space = "urn:ietf:params:xml:ns:resource-lists"
	location space = "urn:3gpp:ns:mcpttLocationInfo:1.0"
	settings space = "urn:oma:params:xml:ns:poc:poc-settings"
	pidf     space = "urn:ietf:params:xml:ns:pidf"
	aliases  space = "urn:3gpp:ns:mcpttPresInfoFA:1.0"
)

type element = xmldoc.Element

func (s space) of(name string, children ...*element) *element {
	return &element{Name: xml.Name{Space: string(s), Local: name}, Children: children}
}

func (s space) text(name, text string) *element {
	e := s.of(name)
	e.Text = text
	return e
}

func with(e *element, name, value string) *element {
	e.Attr = append(e.Attr, xml.Attr{Name: xml.Name{Local: name}, Value: value})
	return e
}

// params are the children of mcptt-Params that a client sends, in the schema's order. All others go in its anyExt.
var params = strings.Fields(`mcptt-access-token session-type mcptt-request-uri mcptt-called-party-id emergency-ind alert-ind imminentperil-ind mcptt-client-id`)

var wrappers = map[string]string{ //nolint:gosec // Names of elements.
	"mcptt-access-token": "mcpttString", "mcptt-client-id": "mcpttString",
	"mcptt-request-uri": "mcpttURI", "mcptt-called-party-id": "mcpttURI", "functional-alias-URI": "mcpttURI", "called-functional-alias-URI": "mcpttURI",
	"emergency-ind": "mcpttBoolean", "alert-ind": "mcpttBoolean", "imminentperil-ind": "mcpttBoolean", "remotely-initiated-call-request-ind": "mcpttBoolean",
}

func value(name, text string) *element {
	if wrapper := wrappers[name]; wrapper != "" {
		return with(info.of(name, info.text(wrapper, text)), "type", "Normal")
	}
	return info.text(name, text)
}

func extensions(values client.Info, except ...string) *element {
	e := info.of("anyExt")
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if !slices.Contains(except, name) {
			e.Children = append(e.Children, value(name, values[name]))
		}
	}
	return e
}

func writeInfo(m *client.Message) *element {
	all, more := info.of("mcptt-Params"), extensions(m.Info, params...)
	for _, name := range params {
		if text, has := m.Info[name]; has {
			all.Children = append(all.Children, value(name, text))
		}
	}
	for i, entries := range [][]client.Info{m.Immediate, m.Other} {
		list := info.of([]string{"forwarding-immediate-list", "forwarding-other-list"}[i])
		for _, entry := range entries {
			list.Children = append(list.Children, info.of("entry", info.text("uri-entry", entry["uri-entry"]), extensions(entry, "uri-entry")))
		}
		if entries != nil {
			more.Children = append(more.Children, list)
		}
	}
	if len(more.Children) > 0 {
		all.Children = append(all.Children, more)
	}
	return info.of("mcpttinfo", all)
}

func readInfo(m *client.Message, root *element) {
	m.Info = client.Info{}
	flatten(root, m.Info)
	for name, list := range map[string]*[]client.Info{"forwarding-immediate-list": &m.Immediate, "forwarding-other-list": &m.Other} {
		for _, entry := range root.Find(name).FindAll("entry") {
			*list = append(*list, client.Info{})
			flatten(entry, (*list)[len(*list)-1])
		}
	}
}

// flatten takes each element wherever it stands, wrapped or bare, but none of another namespace, which could pass for the service's word.
func flatten(within *element, into client.Info) {
	for _, e := range within.Children {
		switch name := e.Name.Local; {
		case e.Name.Space != within.Name.Space, into[name] != "":
		case name == "mcptt-Params", strings.EqualFold(name, "anyExt"):
			flatten(e, into)
		default:
			into[name] = cmp.Or(e.Child("mcpttURI"), e.Child("mcpttString"), e.Child("mcpttBoolean"), e).Value()
		}
	}
}

func writeList(entries []client.Entry, d *dialog) *element {
	list := lists.of("list")
	for _, entry := range entries {
		if entry.Embedded != nil {
			entry.URI += embed(entry.Embedded, d)
		}
		list.Children = append(list.Children, with(lists.of("entry"), "uri", entry.URI))
	}
	return lists.of("resource-lists", list)
}

// writeReport codes a point as TS 23.032 §6.1 does.
func writeReport(r *client.Report) *element {
	current := location.of("CurrentLocation")
	if p := r.Position; p != nil {
		const sign = 1 << 23
		latitude, longitude := min(int(math.Abs(p.Latitude)*sign/90), sign-1), int(math.Floor(p.Longitude*sign/180))&(2*sign-1)
		if p.Latitude < 0 {
			latitude |= sign
		}
		coordinate := func(name string, n int) *element {
			return with(location.of(name, location.text("threebytes", strconv.Itoa(n))), "type", "Normal")
		}
		current.Children = []*element{location.of("CurrentCoordinate", coordinate("longitude", longitude), coordinate("latitude", latitude))}
	}
	return location.of("location-info", with(location.of("Report", current), "ReportType", map[bool]string{true: "Emergency", false: "NonEmergency"}[r.Emergency]))
}

func writeSettings(clientID, mode string) *element {
	return settings.of("poc-settings", with(settings.of("entity", settings.of("am-settings", settings.text("answer-mode", mode))), "id", clientID))
}

func writePresence(p *client.Presence) *element {
	status := pidf.of("status")
	for _, a := range p.Aliases {
		status.Children = append(status.Children, with(aliases.of("functionalAlias"), "functionalAliasID", a.ID))
	}
	root := with(pidf.of("presence", with(pidf.of("tuple", status), "id", p.Client), aliases.text("p-id-fa", p.Request)), "entity", p.User)
	if p.TakeOver {
		root.Children = append(root.Children, aliases.text("take-over", "true"))
	}
	return root
}

func readPresence(root *element) *client.Presence {
	p := &client.Presence{User: root.Attribute("entity"), Request: root.Find("p-id-fa").Value()}
	for _, e := range root.FindAll("functionalAlias") {
		p.Aliases = append(p.Aliases, client.Alias{ID: e.Attribute("functionalAliasID"), Status: e.Attribute("status")})
	}
	return p
}
