package sipmsg

import (
	"bytes"
	"cmp"
	"net/url"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/body"
	"github.com/mcptt/mcptt/adapters/internal/header"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

// referral reads what a REFER asks for, once its body is read. It reports whether a
// URI holds a credential, which cannot be blanked where it stands.
func (r *reader) referral() (secret bool) {
	m := &r.message
	m.Refer = new(events.Referral)
	callID, tags := sipuri.CutParams(r.one("Target-Dialog"))
	m.Refer.Dialog.CallID = callID
	m.Refer.Dialog.LocalTag, _ = tags.Get("local-tag")
	m.Refer.Dialog.RemoteTag, _ = tags.Get("remote-tag")

	entries := m.Recipients
	m.Recipients = nil
	call := new(events.Content)
	for _, entry := range entries {
		uri := withoutHeaders(entry)
		embedded, hidden := r.embedded(strings.TrimPrefix(entry[len(uri):], "?"))
		m.Signed, m.Encrypted = m.Signed || embedded.Signed, m.Encrypted || embedded.Encrypted
		if secret = secret || hidden; call.Info == nil { // Each entry has the same, and one is enough.
			embedded.Recipients, call = call.Recipients, &embedded
		}
		call.Recipients = append(call.Recipients, uri)
	}

	referTo := r.one("Refer-To")
	if _, headers, has := strings.Cut(referTo, "?"); has {
		_, hidden := new(reader).embedded(headers) // Nothing else in them is used.
		secret = secret || hidden
	}
	target, err := sipuri.ParseAddress(referTo)
	if err != nil {
		return secret // It then names no list, for which TS 24.379 has a refusal.
	}
	if scheme, id, _ := strings.Cut(target.URI, ":"); strings.EqualFold(scheme, "cid") {
		if r.hasPart(id) {
			m.Refer.Call = *call
		}
		return secret
	}
	uri, params := sipuri.CutParams(withoutHeaders(target.URI))
	inside, _ := params.Get("method")
	if outside, _ := target.Params.Get("method"); strings.EqualFold(cmp.Or(inside, outside), events.MethodBye) {
		m.Refer.Release = uri
	}
	return secret
}

// hasPart reports whether a cid URL can mean the message's one list (RFC 2392). A list without a Content-ID passes.
func (r *reader) hasPart(id string) bool {
	if plain, err := url.PathUnescape(id); err == nil {
		id = plain
	}
	has := strings.TrimPrefix(strings.Trim(r.message.ListID, "<> "), "cid:")
	return has == "" || strings.EqualFold(has, id)
}

// embedded reads the headers portion of a URI (RFC 3261 §19.1.1) as the message that it stands for.
func (r *reader) embedded(headers string) (_ events.Content, secret bool) {
	var rows, content []byte
	for pair := range strings.SplitSeq(headers, "&") {
		name, value, _ := strings.Cut(pair, "=")
		name, value = unescape(name), unescape(value)
		if strings.EqualFold(name, "body") {
			if content != nil {
				r.fail(400, "a URI of the list has two bodies")
			}
			content = append(content, value...)
		} else if sipuri.IsToken(name) {
			rows = append(rows, name+": "+strings.NewReplacer("\r", " ", "\n", " ").Replace(value)+"\r\n"...)
		}
	}
	message := append(append(rows, "\r\n"...), content...)
	before := bytes.Clone(message)
	blankCredentials(message)

	inner := &reader{source: r.source}
	inner.fields, _ = header.Parse(message[:len(rows)]) // We made each row valid.
	inner.otherFields()
	raw := body.RawOf(inner.fields, message[len(rows)+2:])
	var err error
	if inner.message.Body, err = body.Parse(raw); err != nil {
		inner.fail(400, "%v", err)
	}
	if inner.problem != "" {
		r.fail(400, "in a URI of the list: %s", inner.problem)
	}
	m := &inner.message
	m.ListID = ""
	return events.Content{
		AnswerMode: m.AnswerMode, AnswerModeRequired: m.AnswerModeRequired, Privacy: m.Privacy,
		PrivAnswerMode: m.PrivAnswerMode, PrivAnswerModeRequired: m.PrivAnswerModeRequired, Priority: m.Priority,
		AcceptContact: m.AcceptContact, RejectContact: m.RejectContact, Replaces: m.Replaces, Body: m.Body,
	}, !bytes.Equal(before, message)
}

// unescape leaves text with a stray % as it is.
func unescape(s string) string {
	if plain, err := url.PathUnescape(s); err == nil {
		return plain
	}
	return s
}
