package xmldoc

import (
	"bytes"
	"encoding/xml"
	"slices"
	"strconv"
	"strings"
)

// Declaration starts a document that [Element.String] has written.
const Declaration = `<?xml version="1.0" encoding="UTF-8"?>` + "\r\n"

const xmlNamespace = "http://www.w3.org/XML/1998/namespace"

// String returns the element as a document on one line. The root's namespace is the
// default one, and others keep the prefixes that they were declared with.
func (e *Element) String() string {
	var w writer
	w.element(e, scope{prefixes: []binding{{"xml", xmlNamespace}}}, true)
	return w.out.String()
}

type writer struct{ out bytes.Buffer }

func (w *writer) raw(s string) { w.out.WriteString(s) }

type binding struct{ prefix, namespace string }

type scope struct {
	namespace string // The default one.
	prefixes  []binding
}

func (s *scope) bind(prefix, namespace string) {
	others := slices.DeleteFunc(slices.Clone(s.prefixes), func(b binding) bool { return b.prefix == prefix })
	s.prefixes = append(others, binding{prefix, namespace}) //nolint:gocritic // The parent's scope must keep its own.
}

func (s *scope) prefixOf(namespace string) string {
	if i := slices.IndexFunc(s.prefixes, func(b binding) bool { return b.namespace == namespace }); i >= 0 {
		return s.prefixes[i].prefix
	}
	return ""
}

func (s *scope) unusedPrefix() string {
	for n := 1; ; n++ {
		prefix := "ns" + strconv.Itoa(n)
		if !slices.ContainsFunc(s.prefixes, func(b binding) bool { return b.prefix == prefix }) {
			return prefix
		}
	}
}

func declares(a xml.Attr) bool {
	return a.Name.Space == xmlns && a.Value != "" && a.Value != xmlNamespace && !strings.HasPrefix(a.Name.Local, "xml")
}

func (w *writer) element(e *Element, in scope, root bool) {
	for _, a := range e.Attr {
		if declares(a) {
			in.bind(a.Name.Local, a.Value)
		}
	}
	name, prefix := e.Name.Local, in.prefixOf(e.Name.Space)
	switch {
	case e.Name.Space == in.namespace:
		w.raw("<" + name)
	case prefix != "" && !root:
		name = prefix + ":" + name
		w.raw("<" + name)
	default:
		in.namespace = e.Name.Space
		w.raw("<" + name)
		w.attribute(xmlns, in.namespace)
	}
	w.attributes(e, &in)
	w.raw(">")
	w.text(e.Text)
	for _, child := range e.Children {
		w.element(child, in, false)
		w.text(child.Tail)
	}
	w.raw("</" + name + ">")
}

func (w *writer) attributes(e *Element, in *scope) {
	for _, a := range e.Attr {
		switch {
		case declares(a):
			w.attribute(xmlns+":"+a.Name.Local, a.Value)
		case a.Name.Space == xmlns:
		case a.Name.Space == "":
			w.attribute(a.Name.Local, a.Value)
		default:
			if in.prefixOf(a.Name.Space) == "" {
				in.bind(in.unusedPrefix(), a.Name.Space)
				w.attribute(xmlns+":"+in.prefixOf(a.Name.Space), a.Name.Space)
			}
			w.attribute(in.prefixOf(a.Name.Space)+":"+a.Name.Local, a.Value)
		}
	}
}

func (w *writer) attribute(name, value string) {
	w.raw(" " + name + `="`)
	w.text(value)
	w.raw(`"`)
}

func (w *writer) text(s string) {
	_ = xml.EscapeText(&w.out, []byte(s)) // A buffer takes every write.
}
