package report

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

var formats = map[string]func(io.Writer, Calls) error{
	"txt":    func(w io.Writer, calls Calls) error { return Table(w, calls, time.UTC) },
	"csv":    func(w io.Writer, calls Calls) error { return CSV(w, calls, time.UTC) },
	"ndjson": JSON,
}

// list yields the calls and then, unless it is nil, the error.
func list(err error, calls ...projections.Call) Calls {
	return func(yield func(projections.Call, error) bool) {
		for _, c := range calls {
			if !yield(c, nil) {
				return
			}
		}
		if err != nil {
			yield(projections.Call{}, err)
		}
	}
}

func summary(records []*events.Record) (c projections.Call) {
	for _, r := range records {
		c.Apply(r)
	}
	return c
}

func TestLists(t *testing.T) {
	var calls []projections.Call
	for _, name := range []string{"answered", "refused", "refused-untrusted", "declined", "three-clients"} {
		s := scene.New(t)
		stories[name](s, new(Replay))
		calls = append(calls, summary(s.Records()))
	}
	lost := errors.New("lost")
	for extension, write := range formats {
		var whole, cut, none bytes.Buffer
		if err := write(&whole, list(nil, calls...)); err != nil {
			t.Fatal(err)
		}
		golden(t, "calls."+extension, &whole)
		if err := write(&cut, list(lost, calls...)); !errors.Is(err, lost) || cut.String() != whole.String() {
			t.Errorf("%s: a list that breaks off gives %v and\n%s", extension, err, &cut)
		}
		if err := write(&none, list(lost)); !errors.Is(err, lost) || none.Len() > 0 {
			t.Errorf("%s: a list that never starts gives %v and\n%s", extension, err, &none)
		}
	}
}

func TestCSVHoldsNoFormula(t *testing.T) {
	for text, want := range map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@SUM(A1)": "'@SUM(A1)", "  =1": "'  =1", "＝1": "'＝1",
		"\t=1": `\t=1`, "a\r\n=1": `a\r\n=1`, "a;=1": "a;'=1", `a,"b"-1@host`: `a,"b"-1@host`,
	} {
		var out bytes.Buffer
		if err := CSV(&out, list(nil, projections.Call{SIPCallID: text}), time.UTC); err != nil {
			t.Fatal(err)
		}
		rows, err := csv.NewReader(&out).ReadAll()
		if err != nil || rows[1][slices.Index(rows[0], "sip_call_id")] != want {
			t.Errorf("%q: got %q, %v; want %q", text, rows, err, want)
		}
	}
}

func TestSafe(t *testing.T) {
	for text, want := range map[string]string{
		`Zoë "§" \ 日本 �`: `Zoë "§" \ 日本 �`, "\x1b[2J\a\x7f": `\x1b[2J\a\x7f`, "a\r\nb": `a\r\nb`,
		"\u009b\u202e\u2066\u2028": `\u009b\u202e\u2066\u2028`, "\x9b\xff": `\x9b\xff`,
	} {
		if got := Safe(text); got != want {
			t.Errorf("Safe(%q) = %s, want %s", text, got, want)
		}
	}
}

func TestNothingFromTheWireControlsATerminal(t *testing.T) {
	const controls = "\x1b\r\b\x7f\u009b\u202e\u2067\U000e0041"
	s := scene.New(t)
	c := s.Invite("al"+controls, "bob"+controls, scene.CallID("id"+controls))
	c.Amend = func(r *events.Record) { r.Received = []byte("SIP/2.0 486 \x9b" + controls + "\r\n") }
	c.Respond(callee, "INVITE", 486, func(m *events.Message) { m.Warnings = []events.Warning{{Text: controls}} })
	replay, call := Replay{Records: s.Records(), At: s.Now, SIP: true, Zone: time.UTC}, summary(s.Records())

	var out bytes.Buffer
	err := errors.Join(replay.Text(&out), replay.JSON(&out))
	for _, write := range formats {
		err = errors.Join(err, write(&out, list(nil, call)))
	}
	if err != nil || strings.ContainsAny(out.String(), controls) || !utf8.Valid(out.Bytes()) {
		t.Errorf("%v: %q", err, &out)
	}

	out.Reset()
	var back projections.Call
	if err := errors.Join(JSON(&out, list(nil, call)), json.Unmarshal(out.Bytes(), &back)); err != nil || back.SIPCallID != c.SIPCallID {
		t.Errorf("in JSON the Call-ID becomes %q, %v", back.SIPCallID, err)
	}
}
