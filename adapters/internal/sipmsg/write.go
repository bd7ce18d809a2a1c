package sipmsg

import (
	"bytes"
	"cmp"
	"strconv"
	"strings"
	"sync"

	"github.com/mcptt/mcptt/adapters/internal/body"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

// Write returns a message in one plain spelling, always the same. What is empty is left out.
func Write(m *events.Message) ([]byte, error) {
	content, err := body.Write(m.Body)
	if err != nil {
		return nil, err
	}
	w := writers.Get().(*writer)
	defer writers.Put(w)
	*w = (*w)[:0]
	if m.Status == 0 {
		w.line(m.Method, " ", m.URI, " SIP/2.0")
	} else {
		w.line("SIP/2.0 ", strconv.Itoa(m.Status), " ", cmp.Or(m.Reason, phrases[m.Status], phrases[m.Status/100*100]))
	}
	w.dialog(m)
	w.extensions(m)
	w.signIn(m)
	w.content(&m.Content)
	if m.InfoPackage != "" {
		content.Disposition = "Info-Package" // RFC 6086 §4.3.1.
	}
	*w = content.AppendHeader(*w)
	w.line("Content-Length: ", strconv.Itoa(len(content.Data)))
	w.line()
	return bytes.Join([][]byte{*w, content.Data}, nil), nil
}

type writer []byte

var writers = sync.Pool{New: func() any { return new(writer) }}

// line turns any line break within it into a space, so that no value can become a header field of its own.
func (w *writer) line(pieces ...string) {
	start := len(*w)
	for _, piece := range pieces {
		*w = append(*w, piece...)
	}
	for i, c := range (*w)[start:] {
		if c == '\r' || c == '\n' {
			(*w)[start+i] = ' '
		}
	}
	*w = append(*w, "\r\n"...)
}

func (w *writer) rows(name string, values ...string) {
	for _, value := range values {
		if value != "" {
			w.line(name, ": ", value)
		}
	}
}

func (w *writer) list(name string, values []string) { w.rows(name, strings.Join(values, ", ")) }

func (w *writer) count(name string, n uint32) {
	if n != 0 {
		w.rows(name, decimal(n))
	}
}

func decimal(n uint32) string { return strconv.FormatUint(uint64(n), 10) }

func (w *writer) party(name string, p events.Party) {
	if p.Address != "" && p.Tag != "" {
		w.line(name, ": ", p.Address, ";tag=", p.Tag)
	} else {
		w.rows(name, p.Address)
	}
}

func (w *writer) dialog(m *events.Message) {
	w.rows("Via", m.Via...)
	if m.Status == 0 {
		w.rows("Max-Forwards", strconv.Itoa(m.MaxForwards))
	}
	w.rows("Route", m.Route...)
	w.rows("Record-Route", m.RecordRoute...)
	w.party("From", m.From)
	w.party("To", m.To)
	w.rows("Call-ID", m.CallID)
	w.rows("Timestamp", m.Timestamp)
	if m.Method != "" {
		w.line("CSeq: ", decimal(m.CSeq), " ", m.Method)
	}
	if focus := ""; m.Contact != "" {
		if m.Focus {
			focus = ";isfocus"
		}
		w.line("Contact: <", m.Contact, ">;", mcpttTag, ";", icsiTag, focus)
	}
}

func (w *writer) extensions(m *events.Message) {
	if m.ForMCPTT {
		w.rows("Accept-Contact", "*;"+mcpttTag+";require;explicit", "*;"+icsiTag+";require;explicit")
		w.rows("P-Asserted-Service", icsi)
	}
	w.list("Allow", m.Allow)
	if w.list("Accept", m.Accept); m.Status == 415 { // RFC 3261 §8.2.3.
		w.line("Accept-Encoding: identity")
	}
	w.list("Supported", m.Supported)
	w.list("Require", m.Require)
	w.list("Unsupported", m.Unsupported)
	if m.Timer.Refresher != "" {
		w.line("Session-Expires: ", decimal(m.Timer.Expires), ";refresher=", m.Timer.Refresher)
	} else {
		w.count("Session-Expires", m.Timer.Expires)
	}
	if m.NoSubscription {
		w.line("Refer-Sub: false")
	}
	w.count("Min-SE", m.Timer.Min)
	w.count("RSeq", m.RSeq)
	if m.RAck.Method != "" {
		w.line("RAck: ", decimal(m.RAck.RSeq), " ", decimal(m.RAck.CSeq), " ", m.RAck.Method)
	}
}

func (w *writer) content(c *events.Content) {
	w.rows("Accept-Contact", c.AcceptContact...)
	w.rows("Reject-Contact", c.RejectContact...)
	w.rows("P-Asserted-Identity", c.Asserted...)
	w.rows("Privacy", strings.Join(c.Privacy, ";"))
	w.answerMode("Answer-Mode", c.AnswerMode, c.AnswerModeRequired)
	w.answerMode("Priv-Answer-Mode", c.PrivAnswerMode, c.PrivAnswerModeRequired)
	w.rows("P-Answer-State", c.AnswerState)
	w.list("Resource-Priority", c.Priority)
	for _, warning := range c.Warnings {
		w.line("Warning: ", strconv.Itoa(warning.Code), " ", warning.Agent, " ", sipuri.Quote(warning.Text))
	}
	w.count("Retry-After", c.RetryAfter)
	w.rows("Reason", c.Causes...)
	w.rows("Alert-Info", c.AlertInfo...)
	w.rows("Feature-Caps", c.FeatureCaps...)
	w.rows("Replaces", c.Replaces)
	w.rows("Info-Package", c.InfoPackage)
}

func (w *writer) answerMode(name string, mode events.AnswerMode, required bool) {
	if mode != "" && required {
		mode += ";require"
	}
	w.rows(name, string(mode))
}

// phrases has those of RFC 3261 §21 and its extensions that the service sends in its own words.
var phrases = map[int]string{
	100: "Trying", 180: "Ringing", 181: "Call Is Being Forwarded", 182: "Queued", 183: "Session Progress",
	200: "OK", 300: "Multiple Choices",
	400: "Bad Request", 401: "Unauthorized", 403: "Forbidden", 404: "Not Found", 405: "Method Not Allowed", 408: "Request Timeout",
	423: "Interval Too Brief", 412: "Conditional Request Failed", 489: "Bad Event", 415: "Unsupported Media Type", 416: "Unsupported URI Scheme", 420: "Bad Extension", 422: "Session Interval Too Small",
	439: "First Hop Lacks Outbound Support",
	480: "Temporarily Unavailable", 481: "Call/Transaction Does Not Exist", 482: "Loop Detected", 483: "Too Many Hops",
	486: "Busy Here", 487: "Request Terminated", 488: "Not Acceptable Here", 491: "Request Pending",
	500: "Server Internal Error", 501: "Not Implemented", 503: "Service Unavailable", 505: "Version Not Supported",
	513: "Message Too Large", 600: "Busy Everywhere", 603: "Decline",
}
