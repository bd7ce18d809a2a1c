package body

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/xmldoc"
	"github.com/mcptt/mcptt/events"
)

// infoReader takes the elements that call control reads out of an mcptt-info body
// (TS 24.379 §F.1), and keeps the others in the form that the schema asks for.
type infoReader struct {
	info      events.Info
	fields    []field
	namespace string // The root's, which counts as ours even if it is missing or misspelt.

	inHistory bool // Within a list of forwardings, whose entries have elements of the same names as the request's own.

	params, ofRoot []*xmldoc.Element // What is kept. Only foreign elements stay beside mcptt-Params.
}

func readInfo(root *xmldoc.Element) (*events.Info, error) {
	r := &infoReader{namespace: root.Name.Space}
	r.fields = fieldsOf(&r.info)
	rest := infoElement("mcpttinfo")
	rest.Attr = root.Attr
	if err := r.children(root, &r.ofRoot, rest); err != nil {
		return nil, err
	}
	if len(r.params)+len(r.ofRoot) > 0 {
		rest.Children = append([]*xmldoc.Element{infoElement("mcptt-Params", r.params...)}, r.ofRoot...)
		r.info.Rest = rest.String()
	}
	return &r.info, nil
}

// children reads a container's elements wherever they are: clients disagree on which anyExt holds what.
func (r *infoReader) children(container *xmldoc.Element, foreign *[]*xmldoc.Element, root *xmldoc.Element) (err error) {
	for _, e := range container.Children {
		e.Tail = ""
		switch name := e.Name.Local; {
		case !r.ours(e):
			r.keep(e, foreign)
		case name == "mcptt-Params", strings.EqualFold(name, "anyExt"):
			liftPrefixes(e, root)
			err = cmp.Or(err, r.children(e, &r.params, root))
		default:
			err = cmp.Or(err, r.element(e))
		}
	}
	return err
}

func (r *infoReader) ours(e *xmldoc.Element) bool {
	return e.Name.Space == infoNamespace || e.Name.Space == r.namespace || e.Name.Space == ""
}

// liftPrefixes moves a container's namespace declarations to the root, so that what it held keeps its prefixes.
func liftPrefixes(container, root *xmldoc.Element) {
	for _, a := range container.Attr {
		if a.Name.Space == "xmlns" && !slices.ContainsFunc(root.Attr, func(b xml.Attr) bool { return b.Name == a.Name }) {
			root.Attr = append(root.Attr, a)
		}
	}
}

func (r *infoReader) element(e *xmldoc.Element) error {
	name := e.Name.Local
	if count := map[string]*int{"forwarding-immediate-list": &r.info.Listed.Immediate, "forwarding-other-list": &r.info.Listed.Other}[name]; count != nil {
		*count += len(e.FindAll("entry"))
		r.inHistory = true
		defer func() { r.inHistory = false }()
	}
	f, known := forms[name]
	if !known {
		r.keep(e, &r.params)
		return nil
	}
	value, valid := f.read(e)
	i := slices.IndexFunc(r.fields, func(f field) bool { return f.element == name })
	if i < 0 {
		repeated := slices.Contains(paramsOrder, name) && slices.ContainsFunc(r.params, func(kept *xmldoc.Element) bool { return kept.Name == infoElement(name).Name })
		if valid && !repeated {
			r.params = append(r.params, valueElement(name, value))
		}
		return nil
	}
	switch field := r.fields[i]; {
	case !valid && f.wrapper == wrappedBoolean.wrapper && (e.Value() != "" || len(e.Children) > 0):
		return fmt.Errorf("%s is neither true nor false", name)
	case !valid:
	case field.get() == "":
		field.set(value)
	case field.get() != value && name != "mcptt-calling-user-id" && name != "mcptt-client-id": // No call rests on those.
		return fmt.Errorf("%s is there twice, with different values", name)
	}
	return nil
}

// keep keeps an element that we do not read. Some clients match local names at any depth, so
// nothing in it may pass for an element that is the service's word. Keys of groups and the
// access token go no further either (TS 24.379 §6.3.2.2.9).
func (r *infoReader) keep(e *xmldoc.Element, in *[]*xmldoc.Element) {
	name := e.Name.Local
	if strings.EqualFold(name, tokenElement) || name == "MKFC-GKTPs" || name == "mcpttinfo" ||
		(!r.inHistory || !strings.HasPrefix(name, "forward")) && slices.ContainsFunc(r.fields, func(f field) bool { return strings.EqualFold(f.element, name) }) {
		return
	}
	if r.ours(e) && (e.Name.Space != "" || r.namespace == "" || in == &r.params) {
		e.Name.Space = infoNamespace
	}
	children := e.Children
	e.Children = nil
	for _, child := range children {
		r.keep(child, &e.Children)
	}
	*in = append(*in, e)
}

// writeInfo merges the fields with the rest, in the schema's order.
func writeInfo(info *events.Info) (string, error) {
	root := infoElement("mcpttinfo", infoElement("mcptt-Params"))
	if info.Rest != "" {
		var err error
		if root, err = xmldoc.Parse([]byte(info.Rest), ""); err != nil || root.Child("mcptt-Params") == nil {
			return "", errors.Join(errors.New("mcptt-info: what was kept cannot be read"), err)
		}
	}
	params := root.Child("mcptt-Params")
	all := params.Children
	for _, f := range fieldsOf(info) {
		if value := f.get(); value != "" {
			all = append(all, valueElement(f.element, value))
		}
	}

	extensions := infoElement("anyExt")
	params.Children = nil
	for _, e := range all {
		if rank(e) < 0 {
			extensions.Children = append(extensions.Children, e)
		} else {
			params.Children = append(params.Children, e)
		}
	}
	slices.SortStableFunc(params.Children, func(a, b *xmldoc.Element) int { return rank(a) - rank(b) })
	if len(extensions.Children) > 0 {
		params.Children = append(params.Children, extensions)
	}
	return xmldoc.Declaration + root.String(), nil
}

// rank is an element's place in mcptt-Params, or -1 if it belongs in anyExt.
func rank(e *xmldoc.Element) int {
	if e.Name.Space != infoNamespace {
		return len(paramsOrder)
	}
	return slices.Index(paramsOrder, e.Name.Local)
}
