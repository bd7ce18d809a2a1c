package body

import (
	"bytes"
	"slices"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/header"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/adapters/internal/xmldoc"
	"github.com/mcptt/mcptt/events"
)

const (
	settingsType = "application/poc-settings+xml"
	signedType   = "application/vnd.3gpp.mcptt-signed+xml"

	// MessageType is that of a SIP message within a body.
	MessageType = "message/sip"
)

// KindOf returns a Content-Type without its parameters, in lower case, and the parameters.
func KindOf(contentType string) (string, sipuri.Params) {
	kind, params := sipuri.CutParams(contentType)
	return strings.ToLower(strings.ReplaceAll(kind, " ", "")), params
}

// Token returns the access token in a body that has not been blanked, or in a request within it.
// What is wrong with the body is for [Parse] to say.
func Token(raw Raw) (token string, found bool) { return tokenIn(raw, 0) }

func tokenIn(raw Raw, depth int) (string, bool) {
	kind, params := KindOf(typeOf(raw))
	data, _, _ := decode(raw)
	var parts []Raw
	switch {
	case depth > 2*nestingMax:
	case strings.HasPrefix(kind, "multipart/"):
		boundary, _ := params.Get("boundary")
		parts, _ = split(data, sipuri.Unquote(boundary))
	case kind == MessageType:
		head, content := header.Cut(bytes.TrimLeft(data, "\r\n "))
		_, rows, _ := strings.Cut(string(head), "\n")
		fields, _ := header.Parse([]byte(rows))
		parts = []Raw{RawOf(fields, content)}
	default:
		declared, _ := params.Get("charset")
		root, _ := xmldoc.Parse(data, sipuri.Unquote(declared))
		if e := root.Find(tokenElement); e != nil {
			token, _ := wrappedText.read(e)
			return token, true
		}
	}
	for _, part := range parts[:min(len(parts), partsMax)] {
		if token, found := tokenIn(part, depth+1); found {
			return token, true
		}
	}
	return "", false
}

// readSettings does not look at the entity's id, which some clients make up anew each time.
func readSettings(root *xmldoc.Element) *events.Settings {
	s := new(events.Settings)
	switch strings.ToLower(root.Find("answer-mode").Value()) {
	case "automatic", "auto-answer", "auto":
		s.AnswerMode = events.Auto
	case "manual", "manual-answer":
		s.AnswerMode = events.Manual
	}
	return s
}

// dropEncrypted takes out each encrypted element, and each that has an encrypted URI (TS 24.379 §6.6.2.3). It reports whether there was any.
func dropEncrypted(within *xmldoc.Element) (found bool) {
	within.Children = slices.DeleteFunc(within.Children, func(e *xmldoc.Element) bool {
		uri, _, _ := strings.Cut(e.Attribute("uri")+e.Attribute("id"), "?")
		encrypted := strings.EqualFold(e.Attribute("type"), "Encrypted") || e.Name.Local == "EncryptedData" ||
			strings.Contains(uri, ";key-id=") && strings.Contains(uri, ";alg=")
		found = encrypted || dropEncrypted(e) || found
		return encrypted
	})
	return found
}
