package xmldoc

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mcptt/mcptt/adapters/internal/charset"
)

// The deepest MCPTT document has about ten levels, and the longest list some thousand entries.
const (
	depthMax      = 32
	elementsMax   = 100_000
	attributesMax = 64
)

const xmlns = "xmlns"

// Error says where and why a document cannot be read. It quotes no text of the document but names.
type Error struct {
	Line  int
	Cause string
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Cause) }

var declaredEncoding = regexp.MustCompile(`^\s*<\?xml[^>]*\sencoding\s*=\s*["']([^"']*)`)

// Parse reads a document. A character set declared outside it, which may be empty, beats its own (RFC 7303 §3.2).
func Parse(data []byte, declared string) (*Element, error) {
	if !utf8.Valid(data) {
		if own := declaredEncoding.FindSubmatch(data); own != nil {
			declared = cmp.Or(declared, string(own[1]))
		}
	}
	text, err := charset.Decode(data, declared)
	if err != nil {
		return nil, &Error{Line: 1, Cause: err.Error()}
	}
	p := parser{Decoder: xml.NewDecoder(strings.NewReader(withoutDeclaration(text)))}
	if err := p.read(); err != nil {
		line, _ := p.InputPos()
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			cause, _, _ := strings.Cut(syntax.Msg, " &") // What follows is the document's text.
			return nil, &Error{Line: line, Cause: fmt.Sprintf("%.120s", cause)}
		}
		return nil, &Error{Line: line, Cause: fmt.Sprintf("%.120s", err)}
	}
	return p.root, nil
}

// withoutDeclaration drops what the decoder would stumble on, the encoding that is
// no longer true and version 1.1, and keeps the line numbers.
func withoutDeclaration(text string) string {
	text = strings.TrimRight(text, "\x00\x1a \t\r\n")
	if strings.HasPrefix(strings.TrimSpace(text), "<?xml") {
		if declaration, rest, found := strings.Cut(text, "?>"); found {
			return strings.Repeat("\n", strings.Count(declaration, "\n")) + rest
		}
	}
	return text
}

type parser struct {
	*xml.Decoder
	root     *Element
	open     []*Element
	text     []byte // Since the last tag.
	elements int
}

func (p *parser) read() error {
	for {
		token, err := p.Token()
		switch t := token.(type) {
		case xml.StartElement:
			err = p.start(t)
		case xml.EndElement:
			err = p.placeText(len(p.open[len(p.open)-1].Children) == 0)
			p.open = p.open[:len(p.open)-1]
		case xml.CharData:
			p.text = append(p.text, t...)
		case xml.Directive:
			err = errors.New("a DOCTYPE is not allowed")
		}
		switch {
		case errors.Is(err, io.EOF) && p.root == nil:
			return errors.New("it is not XML")
		case errors.Is(err, io.EOF):
			return p.placeText(false)
		case err != nil:
			return err
		}
	}
}

func (p *parser) start(t xml.StartElement) error {
	p.elements++
	switch {
	case len(p.open) >= depthMax:
		return fmt.Errorf("elements are nested more than %d deep", depthMax)
	case p.elements > elementsMax:
		return fmt.Errorf("there are more than %d elements", elementsMax)
	case len(p.open) == 0 && p.root != nil:
		return errors.New("there is a second root element")
	}
	if err := cmp.Or(checkNames(t), p.placeText(false)); err != nil {
		return err
	}
	e := &Element{Name: t.Name}
	e.Line, _ = p.InputPos()
	for _, a := range t.Attr {
		if a.Name != (xml.Name{Local: xmlns}) { // The names already hold the default namespace.
			e.Attr = append(e.Attr, a)
		}
	}
	if len(p.open) == 0 {
		p.root = e
	} else {
		parent := p.open[len(p.open)-1]
		parent.Children = append(parent.Children, e)
	}
	p.open = append(p.open, e)
	return nil
}

// checkNames makes the checks of well-formedness that the decoder leaves out.
func checkNames(t xml.StartElement) error {
	if len(t.Attr) > attributesMax {
		return fmt.Errorf("an element has more than %d attributes", attributesMax)
	}
	valid := isLocalName(t.Name.Local)
	for i, a := range t.Attr {
		valid = valid && isLocalName(a.Name.Local)
		for _, earlier := range t.Attr[:i] {
			if earlier.Name == a.Name {
				return fmt.Errorf("the attribute %s is repeated", a.Name.Local)
			}
		}
	}
	if !valid {
		return errors.New("a name is not valid")
	}
	return nil
}

func isLocalName(name string) bool {
	first, _ := utf8.DecodeRuneInString(name)
	return (first == '_' || unicode.IsLetter(first)) && !strings.Contains(name, ":")
}

// placeText gives the pending text to the open element. White space counts only in a leaf.
func (p *parser) placeText(leaf bool) error {
	text := string(p.text)
	if p.text = p.text[:0]; !leaf && strings.Trim(text, " \t\r\n") == "" {
		return nil
	}
	if len(p.open) == 0 {
		return errors.New("there is text outside the root element")
	}
	if parent := p.open[len(p.open)-1]; len(parent.Children) == 0 {
		parent.Text = text
	} else {
		parent.Children[len(parent.Children)-1].Tail = text
	}
	return nil
}
