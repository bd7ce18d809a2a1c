package search

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
)

// find returns the UUID of the call that a lookup names.
func find(t *testing.T, log eventlog.Log, l Lookup) (string, error) {
	t.Helper()
	stored, err := Find(t.Context(), log, l)
	if err != nil {
		return "", err
	}
	records, err := collect(Verified(stored))
	if err != nil {
		t.Fatal(err)
	}
	return fold(records)[0].ID, nil
}

func TestFind(t *testing.T) {
	const (
		first, second = "aaaa0000-0000-7000-8000-00000000f001", "aaaa1111-0000-7000-8000-00000000f002"
		secret        = "aaaa0000-1111-7000-8000-00000000f003"
		clientsOwn    = "019ca9b5-0000-7000-8000-000000000000"
		awkward       = `A/"b"\<é>%2F@[::1]`
	)
	s := scene.New(t)
	early := s.Invite("eve", "bob", scene.CallID(first))
	s.Invite("alice", "bob", scene.UUID(first), scene.CallID("twice")).Answer()
	s.Invite("alice", "bob", scene.UUID(second), scene.CallID("twice"), scene.Forbidden)
	s.Invite("alice", "bob", scene.UUID(secret), scene.CallID("twice"), scene.Ambient)
	s.Invite("eve", "bob", scene.CallID(first))
	hex, uuid, odd := s.Invite("a", "b", scene.CallID("f002")), s.Invite("a", "b", scene.CallID(clientsOwn)), s.Invite("a", "b", scene.CallID(awkward))
	log := s.Log()

	for _, test := range []struct {
		lookup Lookup
		want   string
		err    error
	}{
		{Lookup{ID: early.ID}, early.ID, nil},
		{Lookup{ID: first}, first, nil}, // Though others took it as their Call-ID.
		{Lookup{ID: strings.ToUpper(second)}, second, nil},
		{Lookup{ID: "twice"}, second, nil},
		{Lookup{ID: "twice", Known: first}, second, nil},
		{Lookup{ID: "twice", Ambient: true}, secret, nil},
		{Lookup{ID: "TWICE"}, "", ErrNotFound},
		{Lookup{ID: clientsOwn}, uuid.ID, nil},
		{Lookup{ID: awkward}, odd.ID, nil},
		{Lookup{ID: ""}, "", ErrNotFound},
		{Lookup{ID: secret}, "", ErrNotFound},
		{Lookup{ID: "aaaa1"}, "", ErrNotFound},
		{Lookup{ID: "aaaa1", Part: true}, second, nil},
		{Lookup{ID: "F001", Part: true}, first, nil},
		{Lookup{ID: "001", Part: true}, "", ErrNotFound},
		{Lookup{ID: "f002", Part: true}, hex.ID, nil},
		{Lookup{ID: "f003", Part: true}, "", ErrNotFound},
		{Lookup{ID: "aaaa0", Part: true}, first, nil},
		{Lookup{ID: "aaaa0", Part: true, Ambient: true}, "", ErrAmbiguous},
	} {
		if got, err := find(t, log, test.lookup); got != test.want || !errors.Is(err, test.err) {
			t.Errorf("%+v: got %q, %v; want %q, %v", test.lookup, got, err, test.want, test.err)
		}
	}
	_, err := find(t, log, Lookup{ID: "aaaa", Part: true})
	if want := "more than one call matches: " + first + ", " + second; fmt.Sprint(err) != want {
		t.Errorf("got %v, want %s", err, want)
	}
}

func TestASearchStartsNearTheCall(t *testing.T) {
	s := scene.New(t)
	var calls []*scene.Call
	for range 50 {
		calls = append(calls, s.Invite("alice", "bob"))
		s.Wait(time.Minute)
	}
	for _, l := range []Lookup{{ID: calls[48].ID}, {ID: calls[48].SIPCallID, Known: calls[48].ID}} {
		log := &watched{Log: s.Log()}
		if got, err := find(t, log, l); got != calls[48].ID || err != nil || log.read > 4 {
			t.Errorf("%+v: got %q, %v after reading %d records", l, got, err, log.read)
		}
	}
}

func TestACallIsFoundThoughTheClockWasStepped(t *testing.T) {
	for _, step := range []time.Duration{-time.Hour, time.Hour} {
		id := scene.New(t).Invite("alice", "bob").ID
		s := scene.New(t)
		s.Wait(step)
		s.Stray()
		s.Invite("alice", "bob", scene.UUID(id))
		if got, err := find(t, &watched{Log: s.Log()}, Lookup{ID: id}); got != id || err != nil {
			t.Errorf("stepped by %v: got %q, %v", step, got, err)
		}
	}
}

func TestAmbientListeningIsSoughtLikeACallThatNeverWas(t *testing.T) {
	s := scene.New(t)
	secret, damaged := s.Invite("alice", "bob", scene.Ambient), s.Invite("alice", "bob", scene.Ambient)
	s.Entries[1].Data = append(s.Entries[1].Data, 0)
	s.Invite("alice", "bob").Answer()
	var reads []int
	for _, id := range []string{secret.ID, damaged.ID, secret.ID[:24] + "000000000000"} {
		log := &watched{Log: s.Log()}
		if _, err := find(t, log, Lookup{ID: id}); fmt.Sprint(err) != "no such call" {
			t.Errorf("%s: %v", id, err)
		}
		reads = append(reads, log.read)
	}
	if len(slices.Compact(slices.Clone(reads))) != 1 {
		t.Errorf("the searches read %v records", reads)
	}
}

func TestABrokenChainIsReportedAfterItsRecords(t *testing.T) {
	type entries = []eventlog.Entry
	for name, test := range map[string]struct {
		damage  func(entries) entries
		records int
		fault   string
	}{
		"changed decision": {func(e entries) entries {
			e[2].Data = bytes.ReplaceAll(e[2].Data, []byte("sip:bob@mcptt"), []byte("sip:eve@mcptt"))
			return e
		}, 4, "record 3 does not have the hash that record 4 holds for it"},
		"changed SIP": {func(e entries) entries {
			e[1].Data = bytes.ReplaceAll(e[1].Data, []byte("180 Ringing"), []byte("180 Singing"))
			return e
		}, 4, "record 2 does not have the hash"},
		"removed":        {func(e entries) entries { return slices.Delete(e, 1, 2) }, 3, "record 3 stands where record 2 should be"},
		"repeated":       {func(e entries) entries { return slices.Insert(e, 1, e[1]) }, 5, "record 2 stands where record 3 should be"},
		"swapped":        {func(e entries) entries { return entries{e[0], e[2], e[1], e[3]} }, 4, "record 3 stands where record 2"},
		"unreadable":     {func(e entries) entries { e[1].Data = []byte("?"); return e }, 3, "record 2 cannot be read"},
		"another call's": {func(e entries) entries { e[3].Aggregate = "call.other"; return e }, 4, "a record of another call stands where record 4"},
		"none":           {func(entries) entries { return nil }, 0, "it has none"},
	} {
		s := scene.New(t)
		s.Invite("alice", "bob").Answer()
		s.Entries = test.damage(s.Entries)
		records, err := collect(Verified(s.Log().Read(t.Context(), eventlog.Query{})))
		if len(records) != test.records || !errors.Is(err, ErrBroken) || !strings.Contains(err.Error(), test.fault) {
			t.Errorf("%s: got %d records and %v", name, len(records), err)
		}
	}
}
