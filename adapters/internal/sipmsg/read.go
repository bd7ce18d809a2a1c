// Package sipmsg turns SIP bytes into input events, and messages into bytes.
//
// It does not use sipgo's parser, which refuses or misreads spellings that RFC 3261
// allows, and cannot say where a credential stands so that it can be blanked. Once a
// message is normalised for that parser, nothing is left for it to do. The tests use
// sipgo as a second reader of what we write.
package sipmsg

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/body"
	"github.com/mcptt/mcptt/adapters/internal/header"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

// MaxMessage is the size of the largest message, and of the largest datagram.
const MaxMessage = 65535

const leading = "\r\n\x00 " // What clients put before a message.

// Read returns the input that a message is, and the copy of it that the log may keep. The
// input is nil for a keep-alive. The copy has credentials blanked, and is nil for malformed input.
func Read(data []byte, source events.Hop) (input events.Input, kept []byte) {
	message := bytes.TrimLeft(data, leading)
	if len(message) == 0 || isSTUN(data) {
		return nil, nil
	}
	kept = bytes.Clone(message)
	blankCredentials(kept)
	head, rest := header.Cut(kept)
	first, rows, _ := bytes.Cut(head, []byte("\n"))

	r := &reader{source: source}
	r.startLine(header.Text(strings.TrimSpace(string(first))))
	var err error
	r.fields, err = header.Parse(rows)
	content := r.content(rest, len(head))
	if err != nil {
		r.fail(400, "%v", err)
	}
	r.dialogFields()
	if r.problem == "" {
		r.otherFields()
	}
	if r.problem != "" {
		return r.malformed(len(data)), nil
	}

	m := &r.message
	if err = r.body(content); err != nil {
		if m.Status == 0 && m.Method == events.MethodRegister && errors.Is(err, body.ErrUnsupported) && !r.fromOwner() {
			r.problem = "" // A core does not try again without the body, and its user would stay unreachable.
		} else if m.Status == 0 && m.Method != events.MethodAck {
			return r.malformed(len(data)), nil
		}
		kept = head // What could not be read may hide a credential.
	}
	if m.Status == 0 && r.ownFields() {
		kept = nil
	}
	if m.ListID = ""; m.Status == 0 && m.Method != events.MethodAck && r.problem != "" {
		return r.malformed(len(data)), nil
	}
	if m.Status != 0 {
		return events.ResponseReceived{Response: *m, Source: source, Reach: r.reach(), Damage: r.problem}, kept
	}
	return events.RequestReceived{Request: *m, Source: source, Reply: r.reply(), Reach: r.reach()}, kept
}

// ownFields reads what only one method has. It reports whether that holds a credential which cannot be blanked.
func (r *reader) ownFields() (secret bool) {
	switch r.message.Method {
	case events.MethodRefer:
		return r.referral()
	case events.MethodRegister:
		return r.registration()
	case events.MethodPublish, events.MethodSubscribe:
		r.publication()
	}
	return false
}

// isSTUN finds the keep-alive of RFC 5626 §4.4.2 by its magic cookie.
func isSTUN(data []byte) bool {
	return len(data) >= 20 && data[0] < 2 && string(data[4:8]) == "\x21\x12\xa4\x42"
}

// reader reads one message, and remembers the first thing wrong with it.
type reader struct {
	source   events.Hop
	fields   header.Fields
	message  events.Message
	response bool
	via      *via // The topmost, if it could be read.

	problem string
	status  int
}

func (r *reader) fail(status int, format string, args ...any) {
	if r.problem == "" {
		r.status, r.problem = status, fmt.Sprintf(format, args...)
	}
}

func (r *reader) startLine(line string) {
	m, words := &r.message, strings.Fields(line)
	var version string
	switch r.response = strings.HasPrefix(strings.ToUpper(line), "SIP/"); {
	case r.response && len(words) >= 2:
		version, m.Reason = words[0], strings.Join(words[2:], " ")
		if m.Status, _ = strconv.Atoi(words[1]); m.Status < 100 || m.Status > 699 {
			r.fail(400, "the status code is not valid")
		}
	case len(words) == 3 && sipuri.IsToken(words[0]) && len(words[0]) <= identifierMax:
		m.Method, m.URI, version = words[0], words[1], words[2]
		if _, err := sipuri.Parse(m.URI); err != nil {
			r.fail(400, "the Request-URI is not valid: %v", err)
		}
	}
	switch {
	case strings.EqualFold(version, "SIP/2.0"):
	case strings.HasPrefix(strings.ToUpper(version), "SIP/"):
		r.fail(505, "the version is not SIP/2.0")
	default:
		r.fail(400, "the first line is not that of a SIP message")
	}
}

// content returns the body's bytes. A datagram may have others after them (RFC 3261 §18.3).
func (r *reader) content(rest []byte, headLength int) []byte {
	length, stated, err := contentLength(r.fields)
	switch {
	case err != nil:
		r.fail(400, "%v", err)
	case headLength+max(length, len(rest)) > MaxMessage:
		r.fail(513, "the message is larger than %d bytes", MaxMessage)
	case !stated && r.source.Transport != events.UDP && r.fields.First("content-type") != "":
		r.fail(400, "a body on a stream needs Content-Length")
	case !stated:
		return rest
	case length > len(rest):
		r.fail(400, "the body is shorter than Content-Length")
	default:
		return rest[:length]
	}
	return nil
}

func (r *reader) body(content []byte) error {
	var err error
	encoding := strings.ToLower(cmp.Or(r.fields.First("content-encoding"), "identity"))
	switch {
	case len(content) > 0 && encoding != "identity":
		err = fmt.Errorf("%w: it has a Content-Encoding", body.ErrUnsupported)
	case r.message.Status >= 300:
		r.message.Body, err = body.ParseRefusal(body.RawOf(r.fields, content))
	default:
		r.message.Body, err = body.Parse(body.RawOf(r.fields, content))
	}
	if errors.Is(err, body.ErrUnsupported) {
		r.fail(415, "%v", err)
	} else if err != nil {
		r.fail(400, "%v", err)
	}
	return err
}

func (r *reader) malformed(length int) events.MalformedReceived {
	in := events.MalformedReceived{Source: r.source, Length: length, Problem: strings.ToValidUTF8(r.problem, "?"), Status: r.status}
	if m := &r.message; !r.response && r.via != nil && m.Method != events.MethodAck {
		in.Reply, in.Request = r.reply(), m.Answerable()
	}
	return in
}
