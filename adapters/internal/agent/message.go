package agent

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/url"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt/mcptt/adapters/internal/client"
	"github.com/mcptt/mcptt/adapters/internal/xmldoc"
)

const (
	partsMax = 16

	listType        = "application/resource-lists+xml"
	listDisposition = "Content-Disposition: recipient-list\r\n"
)

var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

func encode(start string, m *client.Message, d *dialog) []byte {
	kind, body := bodyOf(m, d)
	text := oneLine.Replace(start) + "\r\n"
	if kind == listType { // It is the whole body, and so has no header of its own.
		text += listDisposition
	}
	for _, f := range m.With("Content-Type", kind).Fields {
		text += f.Name + ": " + oneLine.Replace(f.Value) + "\r\n"
	}
	return fmt.Appendf(nil, "%sContent-Length: %d\r\n\r\n%s", text, len(body), body)
}

type part struct{ kind, more, content string }

// bodyOf puts SDP first (TS 24.379 §6.5).
func bodyOf(m *client.Message, d *dialog) (kind string, body []byte) {
	var parts []part
	add := func(kind, more string, root *xmldoc.Element) {
		parts = append(parts, part{kind, more, xmldoc.Declaration + root.String()})
	}
	if m.SDP != nil {
		parts = append(parts, part{kind: "application/sdp", content: d.describe(m.SDP)})
	}
	if len(m.Info) > 0 {
		add("application/vnd.3gpp.mcptt-info+xml", "", writeInfo(m))
	}
	if len(m.List) > 0 {
		more := listDisposition
		if id := m.Get("Content-ID"); id != "" {
			more += "Content-ID: " + id + "\r\n"
		}
		add(listType, more, writeList(m.List, d))
	}
	if m.Report != nil {
		add("application/vnd.3gpp.mcptt-location-info+xml", "", writeReport(m.Report))
	}
	if m.AnswerMode != "" {
		add("application/poc-settings+xml", "", writeSettings(m.Info["mcptt-client-id"], m.AnswerMode))
	}
	if m.Presence != nil {
		add("application/pidf+xml", "", writePresence(m.Presence))
	}
	switch len(parts) {
	case 0:
		return "", nil
	case 1:
		return parts[0].kind, []byte(parts[0].content)
	}
	boundary := "radio-" + token()
	for _, p := range parts {
		body = fmt.Appendf(body, "--%s\r\nContent-Type: %s\r\n%s\r\n%s\r\n", boundary, p.kind, p.more, p.content)
	}
	return "multipart/mixed;boundary=" + boundary, fmt.Appendf(body, "--%s--\r\n", boundary)
}

// embed returns the headers portion of a URI that stands for a message (RFC 3261 §19.1.1).
func embed(m *client.Message, d *dialog) string {
	copied := *m
	copied.Fields = append([]client.Field{}, m.Fields...)
	kind, body := bodyOf(&copied, d)
	var pairs []string
	for _, f := range copied.With("Content-Type", kind).With("body", string(body)).Fields {
		pairs = append(pairs, f.Name+"="+strings.ReplaceAll(url.QueryEscape(f.Value), "+", "%20"))
	}
	return "?" + strings.Join(pairs, "&")
}

// decode reads a message. A request whose body cannot be read has that in Reason.
func decode(from sip.Message) *client.Message {
	m := new(client.Message)
	var fields []sip.Header
	switch from := from.(type) {
	case *sip.Request:
		m.Method, fields = string(from.Method), from.Headers()
	case *sip.Response:
		m.Status, m.Reason, fields = from.StatusCode, from.Reason, from.Headers()
	}
	for _, h := range fields {
		m.With(h.Name(), h.Value())
	}
	if err := readPart(m, m.Get("Content-Type"), from.Body(), true); err != nil && m.Status == 0 && m.Method != "BYE" {
		m.Reason = err.Error()
	}
	return m
}

func readPart(m *client.Message, contentType string, data []byte, outermost bool) error {
	kind, params, _ := mime.ParseMediaType(contentType) // A type that cannot be read is one that we pass over.
	switch {
	case len(bytes.TrimSpace(data)) == 0:
	case strings.HasPrefix(kind, "multipart/") && outermost:
		return readParts(m, multipart.NewReader(bytes.NewReader(data), params["boundary"]))
	case kind == "application/sdp":
		var err error
		m.SDP, err = readSDP(string(data))
		return err
	case strings.HasPrefix(kind, "application/vnd.3gpp.mcptt-info"), kind == "application/pidf+xml":
		root, err := xmldoc.Parse(data, params["charset"])
		if err == nil && root.Name.Local == "presence" {
			m.Presence = readPresence(root)
		} else if err == nil {
			readInfo(m, root)
		}
		return err
	}
	return nil
}

func readParts(m *client.Message, parts *multipart.Reader) error {
	for range partsMax {
		p, err := parts.NextPart()
		if errors.Is(err, io.EOF) {
			return nil
		}
		var data []byte
		if err == nil {
			data, err = io.ReadAll(p)
		}
		if err == nil {
			err = readPart(m, p.Header.Get("Content-Type"), data, false)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
