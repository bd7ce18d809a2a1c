package events

import (
	"bytes"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

// stored is written by hand: what a release has stored must be read, and written alike, for good.
const stored = `{"version":1,"time":"2026-03-01T14:00:00.000001Z","node":"a","aggregate":"call.1","number":2,"previous":"ab",` +
	`"input":{"type":"TimerFired","data":{"timer":{"name":"ring","leg":2}}},"facts":{"config":"c","seed":"s","host":"h"},` +
	`"events":[{"type":"MediaDescribed","data":{"leg":1,"sdp":{"text":{"base64":"/w=="}}}},{"type":"OfALaterVersion","data":{"a":"<b>"}}],` +
	`"commands":[{"type":"Send","data":{"to":{"transport":"udp","remote":"r","local":"l"},"method":"BYE","sip_call_id":"i","cseq":1}}],` +
	`"received":3,"sent":[4]}` + "\nin\nout\xff"

func TestTheStoredFormat(t *testing.T) {
	want := &Record{
		Time: time.Date(2026, 3, 1, 14, 0, 0, 1000, time.UTC), Node: "a", Aggregate: "call.1", Number: 2, Previous: "ab",
		Input: TimerFired{Timer: Timer{Name: TimerRing, Leg: 2}}, Facts: Facts{Config: "c", Seed: "s", Host: "h"},
		Events:   []Event{MediaDescribed{Leg: 1, SDP: &SDP{Text: "\xff"}}, Unknown{Type: "OfALaterVersion", Data: []byte(`{"a":"<b>"}`)}},
		Commands: []Command{Send{To: Hop{Transport: UDP, Remote: "r", Local: "l"}, Method: MethodBye, CallID: "i", CSeq: 1}},
		Received: []byte("in\n"), Sent: [][]byte{[]byte("out\xff")}, Stored: []byte(stored),
	}
	got, err := Decode([]byte(stored))
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}
	if written, err := want.Encode(); err != nil || string(written) != stored {
		t.Errorf("written as (%v)\n%s", err, written)
	}
	if got := Hash([]byte("abc")); got != "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad" { // FIPS 180-2.
		t.Errorf("the hash is not SHA-256: %s", got)
	}
}

func TestDamagedRecords(t *testing.T) {
	for want, data := range map[string]string{
		"no first line":     "{}",
		"no format version": "{}\n",
		"format version 3":  `{"version":3,"time":7}` + "\n",
		"cut short":         stored[:len(stored)-1],
		"1 bytes follow":    stored + "x",
		`"Send" is no`:      strings.Replace(stored, "TimerFired", "Send", 1),
		"TimerFired: json":  strings.Replace(stored, `"leg":2`, `"leg":"2"`, 1),
	} {
		if _, err := Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// A type left out of the vocabulary would be stored, and come back as Unknown.
func TestEveryTypeIsListedAndDocumented(t *testing.T) {
	page, err := os.ReadFile("../docs/log-format.md")
	if err != nil {
		t.Fatal(err)
	}
	paths, _ := filepath.Glob("*.go")
	found := 0
	for _, path := range paths {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		for _, declaration := range file.Decls {
			f, ok := declaration.(*ast.FuncDecl)
			if !ok || f.Recv == nil || !slices.Contains([]string{"input", "event", "command"}, f.Name.Name) {
				continue
			}
			if name := f.Recv.List[0].Type.(*ast.Ident).Name; name != "Unknown" {
				if found++; vocabulary[name] == nil || !bytes.Contains(page, []byte("`"+name+"`")) {
					t.Errorf("%s is missing from the vocabulary or from the page", name)
				}
			}
		}
	}
	if found != len(vocabulary) {
		t.Errorf("found %d types of %d", found, len(vocabulary))
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(stored))
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := Decode(data); err == nil && r.Input == nil {
			t.Error("a record without an input")
		}
	})
}
