package history_test

import (
	"errors"
	"iter"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt/mcptt/adapters/history"
	"github.com/mcptt/mcptt/adapters/history/testdata/host"
	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
)

func collect[T any](all iter.Seq2[T, error]) (items []T, _ error) {
	for item, err := range all {
		if err != nil {
			return items, err
		}
		items = append(items, item)
	}
	return items, nil
}

func TestADirectoryAndANodeGiveTheSameAnswers(t *testing.T) {
	s := scene.New(t)
	ended := s.Invite("alice", "bob", scene.CallID("a/b&c=d+e")).Answer().HangUp()
	records := s.Records()
	s.Wait(time.Hour)
	later := s.Now.In(time.FixedZone("", 3600))
	secret := s.Invite("dispatch", "bob", scene.Ambient)
	broken := s.Invite("carol", "alice").Answer()
	s.Entries = slices.Delete(s.Entries, len(s.Entries)-3, len(s.Entries)-2)

	for name, open := range map[string]func() (*history.Reader, error){
		"directory": func() (*history.Reader, error) { return history.Open(t.Context(), host.Directory(t, s), "") },
		"node":      func() (*history.Reader, error) { return history.Connect(host.Server(t, s)+"/", host.Cleared+"\n") },
	} {
		log, err := open()
		if err != nil {
			t.Fatal(err)
		}
		for filter, want := range map[history.Filter][]string{
			{}:              {ended.ID, secret.ID, broken.ID},
			{User: "alice"}: {ended.ID, broken.ID},
			{Since: later}:  {secret.ID, broken.ID},
			{Until: later}:  {ended.ID, secret.ID},
		} {
			calls, err := collect(log.Calls(t.Context(), filter))
			var got []string
			for _, c := range calls {
				got = append(got, c.ID)
			}
			if err != nil || !slices.Equal(got, want) {
				t.Errorf("%s, %+v: got %v, %v; want %v", name, filter, got, err, want)
			}
		}
		for _, id := range []string{ended.ID, ended.SIPCallID, ended.ID[:8], ended.ID[30:]} {
			got, err := collect(log.Records(t.Context(), id))
			if diff := cmp.Diff(records, got); diff != "" || err != nil {
				t.Errorf("%s, %s: %v\n%s", name, id, err, diff)
			}
		}
		if _, err := collect(log.Records(t.Context(), "unknown")); !errors.Is(err, history.ErrNotFound) {
			t.Errorf("%s: an unknown call gives %v", name, err)
		}
		if got, err := collect(log.Records(t.Context(), broken.ID)); len(got) != 3 || !errors.Is(err, history.ErrBroken) {
			t.Errorf("%s: a broken call gives %d records and %v", name, len(got), err)
		}
		if err := log.Close(); err != nil {
			t.Error(err)
		}
	}
}

func TestConnectWantsAnHTTPAddress(t *testing.T) {
	for _, server := range []string{"", "nats://127.0.0.1:4222", "http://", "127.0.0.1:port"} {
		if _, err := history.Connect(server, "token"); err == nil || !strings.Contains(err.Error(), "neither an HTTP URL nor host:port") {
			t.Errorf("%q: %v", server, err)
		}
	}
}
