package body

import (
	"encoding/xml"
	"errors"
	"fmt"

	"github.com/mcptt/mcptt/adapters/internal/xmldoc"
)

const (
	listNamespace = "urn:ietf:params:xml:ns:resource-lists"
	entriesMax    = 256
)

// readList returns the URI of every entry in every list (RFC 4826 §3).
func readList(root *xmldoc.Element) (uris []string, err error) {
	for _, entry := range root.FindAll("entry") {
		switch uri := entry.Attribute("uri"); {
		case entry.Name.Space != root.Name.Space && entry.Name.Space != "" && entry.Name.Space != listNamespace:
		case uri == "":
			return nil, errors.New("an entry of the resource list has no uri")
		case len(uris) == entriesMax:
			return nil, fmt.Errorf("the resource list has more than %d entries", entriesMax)
		default:
			uris = append(uris, uri)
		}
	}
	return uris, nil
}

func writeList(uris []string) string {
	named := func(local string) xml.Name { return xml.Name{Space: listNamespace, Local: local} }
	list := &xmldoc.Element{Name: named("list")}
	for _, uri := range uris {
		list.Children = append(list.Children, &xmldoc.Element{Name: named("entry"), Attr: []xml.Attr{{Name: xml.Name{Local: "uri"}, Value: uri}}})
	}
	return xmldoc.Declaration + (&xmldoc.Element{Name: named("resource-lists"), Children: []*xmldoc.Element{list}}).String()
}
