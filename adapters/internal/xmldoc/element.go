// Package xmldoc holds an XML document as a tree that can be read, changed and
// written again with all that it did not understand. encoding/xml reads it. It does
// not write it, because its encoder garbles namespace declarations.
package xmldoc

import (
	"encoding/xml"
	"strings"
)

// Element is an element and all within it. Its methods match local names, and take a nil element for an empty one.
type Element struct {
	Name     xml.Name
	Attr     []xml.Attr
	Text     string // Before the first child.
	Children []*Element
	Tail     string // After the element, within its parent.
	Line     int
}

// Child returns the first child of that name, or nil.
func (e *Element) Child(local string) *Element {
	if e != nil {
		for _, child := range e.Children {
			if child.Name.Local == local {
				return child
			}
		}
	}
	return nil
}

// Find returns the first descendant of that name, or nil.
func (e *Element) Find(local string) *Element {
	if all := e.FindAll(local); len(all) > 0 {
		return all[0]
	}
	return nil
}

// FindAll returns the descendants of that name in document order, but none within another.
func (e *Element) FindAll(local string) (found []*Element) {
	if e == nil {
		return nil
	}
	for _, child := range e.Children {
		if child.Name.Local == local {
			found = append(found, child)
		} else {
			found = append(found, child.FindAll(local)...)
		}
	}
	return found
}

// Attribute returns an attribute's value, trimmed.
func (e *Element) Attribute(local string) string {
	if e != nil {
		for _, a := range e.Attr {
			if a.Name.Local == local && a.Name.Space != xmlns {
				return strings.TrimSpace(a.Value)
			}
		}
	}
	return ""
}

// Value returns the element's text, trimmed.
func (e *Element) Value() string {
	if e == nil {
		return ""
	}
	return strings.TrimSpace(e.Text)
}

// Bool reads an xs:boolean, in any case.
func Bool(s string) (value, ok bool) {
	s = strings.ToLower(strings.TrimSpace(s))
	value = s == "true" || s == "1"
	return value, value || s == "false" || s == "0"
}
