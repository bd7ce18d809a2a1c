package client

import (
	"cmp"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

const (
	icsi = "urn:urn-7:3gpp-service.ims.icsi.mcptt"

	// MCPTTTag is one of the two media feature tags of an MCPTT client (RFC 3840).
	MCPTTTag = "+g.3gpp.mcptt"
	// ServiceTag is the other.
	ServiceTag = `+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`

	forever = "4294967295"
)

// Message is a SIP request or response, less what its dialog and transaction supply.
type Message struct {
	Method string
	Status int // Zero in a request.
	Reason string
	URI    string // Of a request outside a dialog. In a response that has come in, its Contact.
	Fields []Field

	SDP              *SDP
	Info             Info
	Immediate, Other []Info // The two lists of forwardings, which travel within Info.
	List             []Entry
	Report           *Report
	AnswerMode       string // Of a poc-settings body.
	Presence         *Presence

	TargetDialog int // For a REFER.

	// These are set in a request that has come in.
	Transaction, Dialog int
	Opens               bool   // It is an INVITE in no dialog yet.
	DialogName          string // How Replaces would name its dialog.
	Replaces            int    // The dialog that its Replaces names, or zero if there is none such.
}

// Field is a header field.
type Field struct{ Name, Value string }

// Info holds the elements of an mcptt-info body by their names (TS 24.379 §F.1).
type Info map[string]string

// Entry is one of a resource list. In a REFER its URI has a message embedded.
type Entry struct {
	URI      string
	Embedded *Message
}

// Position is a point in degrees of WGS 84.
type Position struct{ Latitude, Longitude float64 }

// Report is a location-info body (§F.3).
type Report struct {
	Emergency bool
	Position  *Position // Nil if the radio does not know it.
}

// Presence is a pidf body about functional aliases (§9A.3.1).
type Presence struct {
	User, Client, Request string
	Aliases               []Alias
	TakeOver              bool
}

// SDP is a session description (§6.2.1, §6.2.2).
type SDP struct {
	Speech, Floor netip.AddrPort // Floor is invalid if there is no such stream.
	Payload       uint8
	OctetAligned  bool
	Direction     string // Empty for both ways.
	Secure        bool
	Key           []byte // An I_MESSAGE.

	Queueing, Implicit, Granted, NoFloor bool

	Streams []string // The m= lines of an offer, whose order its answer keeps.
}

// Get returns a header field's values, between commas.
func (m *Message) Get(name string) string {
	var values []string
	for _, f := range m.Fields {
		if strings.EqualFold(f.Name, name) {
			values = append(values, f.Value)
		}
	}
	return strings.Join(values, ", ")
}

// With adds a header field, unless it has no value.
func (m *Message) With(name, value string) *Message {
	if value != "" {
		m.Fields = append(m.Fields, Field{name, value})
	}
	return m
}

// Is reports whether an indication is there, and has a value.
func (i Info) Is(name string, value bool) bool {
	spellings := map[bool][2]string{true: {"true", "1"}, false: {"false", "0"}}[value]
	return strings.EqualFold(i[name], spellings[0]) || i[name] == spellings[1]
}

func (i Info) flag(name string) *bool {
	if i.Is(name, true) || i.Is(name, false) {
		return new(i.Is(name, true))
	}
	return nil
}

func (i Info) put(name, value string) {
	if value != "" {
		i[name] = value
	}
}

func (i Info) mark(name string, set bool) {
	if set {
		i[name] = "true"
	}
}

// Refusal is a final response that is no 2xx.
type Refusal struct {
	Status  int
	Warning int // Of TS 24.379 §4.4.2, or zero.
	Text    string
}

func (r *Refusal) Error() string {
	if r.Warning != 0 {
		return fmt.Sprintf("%d, warning %d: %s", r.Status, r.Warning, r.Text)
	}
	return fmt.Sprintf("%d %s", r.Status, r.Text)
}

// Err returns nil for a 2xx, and otherwise a [*Refusal].
func (m *Message) Err() error {
	if m.Status/100 == 2 {
		return nil
	}
	r := &Refusal{Status: m.Status, Text: m.Reason}
	for _, text := range m.warnings() {
		digits, rest, _ := strings.Cut(text, " ")
		if code, err := strconv.Atoi(digits); err == nil {
			return &Refusal{m.Status, code, rest}
		}
		r.Text = cmp.Or(text, r.Text)
	}
	return r
}

func (m *Message) warnings() (texts []string) {
	pieces := strings.Split(strings.ReplaceAll(m.Get("Warning"), `\"`, "'"), `"`)
	for i := 1; i < len(pieces); i += 2 {
		texts = append(texts, pieces[i])
	}
	return texts
}

// warns goes by the number alone, since texts differ between releases.
func (m *Message) warns(code int) bool {
	for _, text := range m.warnings() {
		if strings.HasPrefix(text, strconv.Itoa(code)) {
			return true
		}
	}
	return false
}

func refusal(status int, warning string) *Message {
	return (&Message{Status: status}).With("Warning", `399 mcptt.invalid "`+warning+`"`)
}

// request returns one to the participating function.
func (c *Client) request(method string) *Message {
	return (&Message{Method: method, URI: c.Service, Info: Info{}}).With("P-Preferred-Service", icsi)
}

func (m *Message) forMCPTT() *Message {
	return m.With("Accept-Contact", "*;"+MCPTTTag+";require;explicit").With("Accept-Contact", "*;"+ServiceTag+";require;explicit")
}
