package body

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/adapters/internal/xmldoc"
	"github.com/mcptt/mcptt/events"
)

const (
	pidfType       = "application/pidf+xml"
	pidfNamespace  = "urn:ietf:params:xml:ns:pidf"
	aliasNamespace = "urn:3gpp:ns:mcpttPresInfoFA:1.0"

	aliasesMax = 32 // That one client may want.
	labelMax   = 256
)

// aboutAliases tells a pidf body of TS 24.379 §9A.3.1 from one of group affiliation, or of a location.
func aboutAliases(root *xmldoc.Element) bool {
	declared := false
	for _, a := range root.Attr {
		declared = declared || a.Value == aliasNamespace
	}
	return root.Name.Local == "presence" && root.Find("affiliation") == nil && (declared || root.Find("functionalAlias") != nil || root.Find("p-id-fa") != nil)
}

func readPresence(root *xmldoc.Element) (*events.Presence, error) {
	p := &events.Presence{Client: root.Find("tuple").Attribute("id"), Request: root.Find("p-id-fa").Value()}
	p.Entity, _ = sipuri.Identity(root.Attribute("entity")) // What is no URI names nobody.
	p.TakeOver, _ = xmldoc.Bool(root.Find("take-over").Value())
	for _, e := range root.FindAll("functionalAlias") {
		id, err := sipuri.Identity(e.Attribute("functionalAliasID"))
		if err != nil {
			return nil, fmt.Errorf("functionalAliasID: %w", err)
		}
		p.Aliases = append(p.Aliases, events.AliasStatus{Alias: id})
	}
	if len(p.Aliases) > aliasesMax || len(p.Client) > labelMax || len(p.Request) > labelMax {
		return nil, fmt.Errorf("the pidf body has more than %d aliases, or an id longer than %d bytes", aliasesMax, labelMax)
	}
	return p, nil
}

func writePresence(p *events.Presence) string {
	element := func(namespace, local string, attributes ...string) *xmldoc.Element {
		e := &xmldoc.Element{Name: xml.Name{Space: namespace, Local: local}}
		for i := 0; i+1 < len(attributes); i += 2 {
			e.Attr = append(e.Attr, xml.Attr{Name: xml.Name{Local: attributes[i]}, Value: attributes[i+1]})
		}
		return e
	}
	root, tuple, status := element(pidfNamespace, "presence", "entity", p.Entity), element(pidfNamespace, "tuple", "id", cmp.Or(p.Client, "aliases")), element(pidfNamespace, "status")
	root.Attr = append(root.Attr, xml.Attr{Name: xml.Name{Space: "xmlns", Local: "mcpttPIFA10"}, Value: aliasNamespace})
	root.Children, tuple.Children = []*xmldoc.Element{tuple}, []*xmldoc.Element{status}
	for _, a := range p.Aliases {
		attributes := []string{"functionalAliasID", a.Alias, "status", string(a.Status)}
		if !a.Until.IsZero() {
			attributes = append(attributes, "expires", a.Until.UTC().Format(time.RFC3339))
		}
		status.Children = append(status.Children, element(aliasNamespace, "functionalAlias", attributes...))
	}
	if p.Request != "" {
		request := element(aliasNamespace, "p-id-fa")
		request.Text, root.Children = p.Request, append(root.Children, request)
	}
	return xmldoc.Declaration + root.String()
}
