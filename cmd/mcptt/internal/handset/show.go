package handset

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/radio"
	"github.com/mcptt/mcptt/internal/report"
)

var errSilence = errors.New("no speech was heard")

type signInError struct{ error }

func (e signInError) Unwrap() error { return e.error }

type lateError struct{ after time.Duration }

func (e lateError) Error() string { return fmt.Sprint("nothing has come of it in ", e.after) }

// ExitStatus tells failures apart for a monitor.
func ExitStatus(err error) int {
	refusal, refused := errors.AsType[*radio.Refusal](err)
	switch {
	case err == nil:
		return 0
	case errors.As(err, new(signInError)) && (refused || errors.As(err, new(lateError))):
		return 3
	case errors.Is(err, radio.ErrKey), refused && refusal.Warning == 136:
		return 6
	case errors.As(err, new(lateError)), refused && refusal.Status == 408:
		return 5
	case refused, errors.Is(err, radio.ErrNotAuthorised), errors.Is(err, radio.ErrFailed):
		return 4
	case errors.Is(err, errSilence):
		return 7
	}
	return 1
}

// result is the last line of --json.
type result struct {
	Kind      string  `json:"kind"`
	Exit      int     `json:"exit"`
	Error     string  `json:"error,omitempty"`
	Status    int     `json:"status,omitempty"`
	Warning   int     `json:"warning,omitempty"`
	SignIn    float64 `json:"sign_in_ms,omitempty"`
	SetUp     float64 `json:"set_up_ms,omitempty"`
	Peer      string  `json:"peer,omitempty"`
	Encrypted bool    `json:"encrypted"`
	Heard     int     `json:"frames_heard"`
}

func milliseconds(since time.Time) float64 { return float64(time.Since(since).Microseconds()) / 1000 }

func (h *Handset) conclude(err error) {
	if !h.JSON {
		return
	}
	if h.result.Kind, h.result.Exit = "result", ExitStatus(err); err != nil {
		h.result.Error = err.Error()
	}
	if refusal, ok := errors.AsType[*radio.Refusal](err); ok {
		h.result.Status, h.result.Warning = refusal.Status, refusal.Warning
	}
	h.encode(h.result)
}

func (h *Handset) encode(v any) {
	_ = report.WriteJSON(h.screen, v) // Nobody is left to tell of a closed output.
}

// show is called with the lock held.
func (h *Handset) show(e radio.Event) {
	var call radio.CallStatus
	if e.Call != nil {
		call = e.Call.Status()
	}
	if h.JSON {
		h.encode(struct {
			Time time.Time  `json:"time"`
			Kind radio.Kind `json:"kind"`
			Call int        `json:"call,omitempty"`
			Type radio.Type `json:"type,omitempty"`
			User string     `json:"user,omitempty"`
			Text string     `json:"text,omitempty"`
		}{e.Time, e.Kind, call.ID, call.Type, e.User, e.Text})
		return
	}
	fmt.Fprintf(h.screen, "%s  %s\n", e.Time.Format(time.TimeOnly), report.Safe(h.sentence(e, call)))
}

var patterns = map[radio.Kind]string{
	radio.Online: "signed in as USER", radio.Offline: "SIGNED OUT, and trying again",
	radio.Incoming: "USER calls", radio.Calling: "calling USER", radio.Ringing: "ringing", radio.Connected: "connected to USER",
	radio.Ended: "the call with USER is over", radio.Hold: "hold, by USER",
	radio.Talking: "USER is talking", radio.Idle: "the floor is free", radio.Queued: "waiting for the floor",
	radio.Emergency: "EMERGENCY, declared by USER", radio.EmergencyOver: "the emergency is over",
	radio.CallBack: "USER asks to be called back", radio.Aliases: "aliases held", radio.Warning: "warning",
}

func (h *Handset) sentence(e radio.Event, call radio.CallStatus) string {
	pattern := patterns[e.Kind]
	text := e.Text
	switch {
	case e.Kind == radio.Talking && e.User == h.radio.Status().User:
		pattern = "you may talk"
	case e.Kind == radio.Connected:
		pattern += map[bool]string{true: ", encrypted", false: ", not encrypted"}[call.Encrypted]
	case e.Kind == radio.Incoming && call.Type != radio.Private:
		pattern += " (" + string(call.Type) + ")"
	case e.Kind == radio.Aliases:
		text = cmp.Or(text, "none")
	}
	if pattern = strings.Replace(cmp.Or(pattern, string(e.Kind)), "USER", e.User, 1); text != "" {
		pattern += ": " + text
	}
	return h.brief(pattern)
}

// brief shortens the IDs that are in the radio's own domain.
func (h *Handset) brief(text string) string {
	_, domain, _ := strings.Cut(h.radio.Status().User, "@")
	words := strings.Split(text, " ")
	for i, word := range words {
		bare := strings.TrimRight(word, ",:")
		if name, own := strings.CutSuffix(bare, "@"+domain); own && strings.HasPrefix(name, "sip:") {
			words[i] = name[len("sip:"):] + word[len(bare):]
		}
	}
	return strings.Join(words, " ")
}

func (h *Handset) say(format string, args ...any) {
	h.mu.Lock()
	defer h.mu.Unlock()
	text := fmt.Sprintf(format, args...)
	if h.JSON {
		h.encode(map[string]string{"kind": "note", "text": text})
		return
	}
	for line := range strings.Lines(text) {
		fmt.Fprintln(h.screen, report.Safe(strings.TrimSuffix(line, "\n")))
	}
}

// Trace prints a SIP message.
func Trace(w io.Writer, sent bool, message string) {
	var text strings.Builder
	for line := range strings.Lines(message) {
		text.WriteString(map[bool]string{true: "> ", false: "< "}[sent] + report.Safe(strings.TrimRight(line, "\r\n")) + "\n")
	}
	fmt.Fprintln(w, text.String())
}
