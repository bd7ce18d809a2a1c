package sipmsg

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

const (
	icsi        = "urn:urn-7:3gpp-service.ims.icsi.mcptt"
	mcpttTag    = "+g.3gpp.mcptt"
	icsiTagName = "+g.3gpp.icsi-ref"
	icsiTag     = icsiTagName + `="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
)

const userAgentMax = 64 // Enough for a name and a version.

// otherFields reads the fields that call control uses. One that a decision rests on must
// be valid. One that only informs is dropped if it is not.
func (r *reader) otherFields() {
	m := &r.message
	if !r.response {
		m.MaxForwards, m.Timestamp = 70, r.one("Timestamp")
		agent := r.fields.First("user-agent")
		m.UserAgent = strings.ToValidUTF8(agent[:min(len(agent), userAgentMax)], "")
		if value := r.one("Max-Forwards"); value != "" {
			m.MaxForwards = int(min(r.number("Max-Forwards", value), math.MaxUint8))
		}
	}
	r.contact()
	m.RecordRoute, m.Asserted = r.addresses("Record-Route"), r.addresses("P-Asserted-Identity")
	m.Allow, m.Priority = r.tokens("Allow", strings.ToUpper), r.tokens("Resource-Priority", strings.ToLower)
	m.Supported, m.Unsupported = r.tokens("Supported", strings.ToLower), r.tokens("Unsupported", strings.ToLower)
	if m.Require = r.tokens("Require", strings.ToLower); len(m.Require) != len(r.list("Require")) {
		r.fail(400, "Require is not valid")
	}
	r.sessionTimer()
	r.reliability()
	m.AnswerMode, m.AnswerModeRequired = r.answerMode("Answer-Mode")
	m.PrivAnswerMode, m.PrivAnswerModeRequired = r.answerMode("Priv-Answer-Mode")
	r.privacy()
	m.AnswerState = r.fields.First("p-answer-state")
	m.InfoPackage, m.Replaces = r.fields.First("info-package"), r.one("Replaces")
	m.Causes, m.RejectContact = r.list("Reason"), r.list("Reject-Contact")
	m.AlertInfo, m.FeatureCaps = r.list("Alert-Info"), r.list("Feature-Caps")
	r.acceptContact()
	r.warnings()
	if digits := strings.FieldsFunc(r.fields.First("retry-after"), func(c rune) bool { return strings.ContainsRune(" \t(;", c) }); len(digits) > 0 {
		if seconds, err := strconv.ParseUint(digits[0], 10, 32); err == nil {
			m.RetryAfter = uint32(seconds)
		}
	}
}

// number reads a count. One too large is as large as can be (RFC 3261 §10.2.1).
func (r *reader) number(name, digits string) uint32 {
	n, err := strconv.ParseUint(digits, 10, 32)
	if errors.Is(err, strconv.ErrSyntax) {
		r.fail(400, "%s is not a number", name)
	}
	return uint32(n)
}

func (r *reader) tokens(name string, spell func(string) string) (tokens []string) {
	for _, value := range r.list(name) {
		if sipuri.IsToken(value) {
			tokens = append(tokens, spell(value))
		}
	}
	return tokens
}

func (r *reader) addresses(name string) []string {
	values := r.list(name)
	for i, value := range values {
		a, err := sipuri.ParseAddress(value)
		if err != nil {
			r.fail(400, "%s is not valid: %v", name, err)
		}
		if name == "P-Asserted-Identity" && !strings.Contains(value, "<") { // It has no parameters, so they are the URI's.
			a.URI, a.Params = a.URI+a.Params.String(), nil
		}
		values[i] = a.String()
	}
	return values
}

func (r *reader) contact() {
	if values := r.list("Contact"); len(values) > 0 && values[0] != "*" {
		a, err := sipuri.ParseAddress(values[0])
		if err != nil && !r.response { // A response's dialog can do with the address that it was invited at.
			r.fail(400, "Contact is not valid: %v", err)
		}
		if err == nil {
			r.message.Contact = withoutHeaders(a.URI)
			_, r.message.Focus = a.Params.Get("isfocus")
		}
	}
}

// withoutHeaders makes a URI fit to be a Request-URI (RFC 3261 §19.1.1).
func withoutHeaders(uri string) string {
	host := strings.Index(uri, "@") + 1
	if headers := strings.Index(uri[host:], "?"); headers > 0 {
		return uri[:host+headers]
	}
	return uri
}

func (r *reader) sessionTimer() {
	timer := &r.message.Timer
	if value := r.one("Session-Expires"); value != "" {
		seconds, params := sipuri.CutParams(value)
		timer.Expires = max(r.number("Session-Expires", seconds), 1)
		if refresher, _ := params.Get("refresher"); strings.EqualFold(refresher, "uac") || strings.EqualFold(refresher, "uas") {
			timer.Refresher = strings.ToLower(refresher)
		}
	}
	if value := r.one("Min-SE"); value != "" {
		seconds, _ := sipuri.CutParams(value)
		timer.Min = r.number("Min-SE", seconds)
	}
}

func (r *reader) reliability() {
	if value := r.one("RSeq"); value != "" {
		r.message.RSeq = r.number("RSeq", value)
	}
	switch words := strings.Fields(r.one("RAck")); len(words) {
	case 0:
	case 3:
		r.message.RAck = events.RAck{RSeq: r.number("RAck", words[0]), CSeq: r.number("RAck", words[1]), Method: words[2]}
	default:
		r.fail(400, "RAck is not valid")
	}
}

// answerMode ignores a value that it does not know (RFC 5373 §4.1). TS 24.379 itself writes "Automatic" in places.
func (r *reader) answerMode(name string) (mode events.AnswerMode, required bool) {
	for _, value := range r.list(name) {
		var said events.AnswerMode
		word, params := sipuri.CutParams(value)
		switch strings.ToLower(word) {
		case "auto", "automatic":
			said = events.Auto
		case "manual":
			said = events.Manual
		default:
			continue
		}
		if mode != "" && said != mode {
			r.fail(400, "%s is there twice, with different values", name)
		}
		_, insists := params.Get("require")
		mode, required = said, required || insists
	}
	return mode, required
}

// privacy reads values between semicolons, as the grammar has them, and between commas, as some clients write them.
func (r *reader) privacy() {
	m := &r.message
	for _, row := range r.list("Privacy") {
		for value := range strings.SplitSeq(strings.ToLower(row), ";") {
			if value = strings.TrimSpace(value); sipuri.IsToken(value) {
				m.Privacy = append(m.Privacy, value)
			}
		}
	}
}

// acceptContact finds the MCPTT feature tags across all values (RFC 3841), and keeps the values that ask for more.
func (r *reader) acceptContact() {
	for _, value := range r.list("Accept-Contact") {
		_, params := sipuri.CutParams(value)
		further := slices.ContainsFunc(params, func(p sipuri.Param) bool {
			return !slices.Contains([]string{mcpttTag, icsiTagName, "require", "explicit"}, strings.ToLower(p.Name))
		})
		r.message.ForMCPTT = r.message.ForMCPTT || namesService(params)
		if further {
			r.message.AcceptContact = append(r.message.AcceptContact, value)
		}
	}
}

func (r *reader) warnings() {
	for _, value := range r.list("Warning") {
		before, _, quoted := strings.Cut(value, `"`)
		if words := strings.Fields(before); quoted && len(words) == 2 {
			if code, err := strconv.Atoi(words[0]); err == nil && code >= 100 && code <= 999 {
				r.message.Warnings = append(r.message.Warnings, events.Warning{Code: code, Agent: words[1], Text: sipuri.Unquote(value[len(before):])})
			}
		}
	}
}
