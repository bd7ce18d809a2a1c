package tests

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	stage "github.com/mcptt/mcptt/adapters/history/testdata/host"
	handheld "github.com/mcptt/mcptt/adapters/radio"
	"github.com/mcptt/mcptt/internal/outside"
)

const briefly = "history: {hot: 1s}\n"

func (n *node) archived(kind string) []string {
	return must(filepath.Glob(n.data + "/archive/" + kind + "-*"))
}

// awaitTrimmed returns once all that is now in the log has left the stream, but for one record.
func (n *node) awaitTrimmed() {
	n.t.Helper()
	var last struct{ Through float64 }
	must(0, json.Unmarshal([]byte(n.want(http.StatusOK, http.MethodGet, "/api/v1/history/seal")), &last))
	eventually(n.t, "the stream to be trimmed", func() bool { return n.metric("mcptt_log_trimmed_sequence") >= last.Through-1 })
}

func (n *node) standing() (all string) {
	for _, route := range []string{"calls", "emergencies", "aliases", "alarms", "users"} {
		all += n.want(http.StatusOK, http.MethodGet, "/api/v1/"+route)
	}
	return regexp.MustCompile(`"node":"\w+"`).ReplaceAllString(all, "")
}

func TestWhatStandsOutlivesTheStream(t *testing.T) {
	t.Parallel()
	n := serve(t, "127.0.0.1", crew(briefly))
	engine, control := n.member("engine5"), n.member("control")
	must(0, engine.Activate(t.Context(), "pump"))
	ended, _ := engine.ring(control, handheld.Request{})()
	must(0, ended.HangUp())
	ours, theirs := engine.ring(control, handheld.Request{Alert: true})()
	n.want(http.StatusOK, http.MethodPost, "/api/v1/users/"+url.PathEscape("sip:carol@mcptt.example.org")+"/disable")
	first := n.history()[0]
	standing, story := n.standing(), n.ask("replay", "--call", first.ID)
	n.awaitTrimmed()
	must(0, ours.Hold(t.Context(), true)) // The call's subject is empty now.
	must(0, ours.Hold(t.Context(), false))
	n.awaitTrimmed()
	if len(n.archived("snapshot")) == 0 {
		t.Fatal("there is no snapshot")
	}

	for _, spoil := range []func(string){
		func(string) {},
		func(path string) { must(0, os.Truncate(path, 100)) },
		func(path string) { must(0, os.Remove(path)) },
	} {
		n.kill()
		for _, path := range n.archived("snapshot") {
			spoil(path)
		}
		if n.start(); n.standing() != standing {
			t.Errorf("before:\n%s\nafter:\n%s", standing, n.standing())
		}
		if !slices.ContainsFunc(n.archived("snapshot"), func(path string) bool { return len(textOf(path)) > 100 }) {
			t.Error("no snapshot has been rebuilt")
		}
	}
	must(0, ours.HangUp())
	<-theirs.Done()
	must(0, engine.EndEmergency(t.Context()))
	again, _ := control.ring(engine, handheld.Request{})() // Neither has signed in anew.
	must(0, again.HangUp())
	wantAll(t, n.standing(), `"emergencies":[]`)
	wantAll(t, strings.Join(n.feed(dispatchToken, ""), "\n"), first.ID)
	wantAll(t, n.ask("access"), "desk at 127.0.0.1, on node1: feed")
	n.awaitTrimmed()

	for range 2 {
		calls := n.history()
		if replayed := n.ask("replay", "--call", first.SIPCallID); len(calls) != 3 || replayed != story {
			t.Errorf("%d calls. From the archive:\n%s\nfrom the stream:\n%s", len(calls), replayed, story)
		}
		wantAll(t, n.ask("replay", "--call", calls[1].ID), "engine5 hung up")
		wantAll(t, n.ask("verify", "--decisions", "--key", n.sealKey()), "Verified.", "Differences: 0.")
		wantAll(t, must(mcptt("verify", "--bundle", n.export("bundle"))), "Verified.")
		n.stop()
	}
	wantAll(t, must(mcptt("calls", "--data", n.data+"/archive")), first.ID)
	wantAll(t, string(must(exec.Command(outside.Tool(t, "zstd"), "-dc", n.archived("records")[0]).Output())), "SIP/2.0 200 OK")
	must(0, os.Remove(n.archived("records")[1]))
	_, err := mcptt("backup", "--data", n.data, "--out", "-")
	wantAll(t, fmt.Sprint(err), "lacks the file")
}

func TestOnlyRetentionDestroys(t *testing.T) {
	t.Parallel()
	n := serve(t, "127.0.0.1", crew(briefly))
	engine, control := n.member("engine5"), n.member("control")
	ended, _ := engine.ring(control, handheld.Request{Alert: true})()
	must(0, ended.HangUp())
	gone, kept := n.history()[0], n.export("seal")
	n.stop() // Nothing may expire before the test has seen it.
	must(0, os.WriteFile(n.config, []byte(crew("history: {hot: 1s, keep: 2s}\n")), 0o600))
	n.start()
	eventually(t, "the call to expire", func() bool { return len(n.history()) == 0 })
	n.stop()
	wantAll(t, n.ask("verify", "--seals", kept, "--decisions"), "Verified.", "have expired")
	for _, path := range n.archived("*") {
		if bytes.Contains(must(exec.Command(outside.Tool(t, "zstd"), "-dc", path).Output()), []byte(gone.SIPCallID)) {
			t.Errorf("%s still has the call", path)
		}
	}
	n.start()
	wantAll(t, n.standing(), `"alert":true`)
	_, err := mcptt(append([]string{"replay", "--at", "1h"}, n.source()...)...)
	wantAll(t, fmt.Sprint(err), "no longer goes back")
	again, _ := control.ring(engine, handheld.Request{})()
	must(0, again.HangUp())
}

func TestOneNodeGrowsIntoThreeAndBack(t *testing.T) {
	t.Parallel()
	key := writeFile(t, "storage.key", "0f8b4c1d9e2a47b6a3c5d7e9f1a2b3c4\n")
	one := serve(t, "127.0.0.1", crew(briefly), "--storage-key", key)
	engine, control := one.member("engine5"), one.member("control")
	ended, _ := engine.ring(control, handheld.Request{Alert: true})()
	must(0, ended.HangUp())
	one.awaitTrimmed()
	ours, theirs := engine.ring(control, handheld.Request{})()
	standing, backup := one.standing(), filepath.Join(t.TempDir(), "backup.tar")
	one.ask("backup", "--out", backup)
	one.stop()

	c := newCluster(t, crew(briefly+withSecret), "--storage-key", key)
	for _, n := range c {
		n.sip = one.sip
		must(mcptt("restore", "--from", backup, "--data", n.data, "--storage-key", key))
	}
	if c.start(); c[1].standing() != standing {
		t.Errorf("before:\n%s\nafter:\n%s", standing, c[1].standing())
	}
	must(0, ours.HangUp())
	<-theirs.Done()

	// An empty node takes the archive from the others.
	keys := "--key=" + strings.Join([]string{one.sealKey(), c[0].sealKey(), c[1].sealKey(), c[2].sealKey()}, ",")
	c[0].awaitTrimmed()
	c[2].kill()
	must(0, os.RemoveAll(c[2].data))
	c[2].start()
	c.awaitWhole()
	keys += "," + c[2].sealKey()
	c[1].stop() // And one whose first file is gone takes that.
	must(0, os.Remove(c[1].archived("records")[0]))
	c[1].start()
	c.awaitWhole()
	wantAll(t, c[1].ask("verify", keys), "Verified.")
	again, _ := control.ring(engine, handheld.Request{})()
	must(0, again.HangUp())
	wantAll(t, c[2].ask("verify", "--decisions", keys), "Verified.", "Differences: 0.")
	calls, standing := c[2].history(), c[2].standing()
	c[2].ask("backup", "--out", backup)
	for _, n := range c {
		n.stop()
	}
	if secrets := textOf(backup) + one.storedBytes() + c[0].storedBytes(); strings.Contains(secrets, "engine5") || len(calls) != 3 {
		t.Errorf("there are %d calls, or a name is stored in the clear", len(calls))
	}
	wantAll(t, c[0].ask("verify", "--storage-key", key, keys), "Verified.")

	alone := newNode(t, "127.0.0.1", crew(""), "--storage-key", key)
	_, err := mcptt("restore", "--from", backup, "--data", alone.data)
	wantAll(t, fmt.Sprint(err), "the backup: it is encrypted", "--storage-key")
	_, err = mcptt("restore", "--from", writeFile(t, "short", textOf(backup)[:len(textOf(backup))-3000]), "--data", alone.data, "--storage-key", key)
	wantAll(t, fmt.Sprint(err), "exit status 1")
	must(mcptt("restore", "--from", backup, "--data", alone.data, "--storage-key", key))
	_, err = mcptt("serve", "--data", alone.data, "--http", alone.http, "--sip", alone.sip, "--storage-key", writeFile(t, "other", strings.Repeat("x", 32)))
	wantAll(t, fmt.Sprint(err), "the storage key that it was written with")
	if alone.start(); !reflect.DeepEqual(alone.history(), calls) || alone.standing() != standing {
		t.Errorf("the restored node has %+v and %s", alone.history(), alone.standing())
	}
	_, err = mcptt("restore", "--from", backup, "--data", alone.data, "--storage-key", key)
	wantAll(t, fmt.Sprint(err), "empty or new directory")
}

func TestALogOfFormat1IsCarriedOnAndEncrypted(t *testing.T) {
	t.Parallel()
	key := writeFile(t, "storage.key", "\ufeff0f8b4c1d9e2a47b6a3c5d7e9f1a2b3c4\r\n")
	n := newNode(t, "127.0.0.1", crew(""), "--storage-key", key)
	n.data = stage.Released(t, "v1")
	n.start()
	ours, _ := n.member("engine5").ring(n.member("control"), handheld.Request{})()
	must(0, ours.HangUp())
	if calls := n.history(); len(calls) != 14 {
		t.Errorf("got %+v", calls)
	}
	if n.stop(); strings.Contains(n.storedBytes(), "engine5@") {
		t.Error("the stream is in the clear")
	}
	before := n.storedBytes()
	for want, args := range map[string][]string{
		"give its key":        nil,
		"another storage key": {"--storage-key", writeFile(t, "other", strings.Repeat("x", 32))},
		"at least 32":         {"--storage-key", writeFile(t, "short", "secret")},
	} {
		for _, command := range [][]string{{"calls"}, {"serve", "--http", n.http, "--sip", n.sip}} {
			_, err := mcptt(slices.Concat(command, args, []string{"--data", n.data})...)
			wantAll(t, fmt.Sprint(err), want)
		}
	}
	if n.storedBytes() != before {
		t.Error("a wrong key has changed the directory")
	}
	wantAll(t, n.ask("verify", "--storage-key", key, "--key", n.sealKey(), "--key", stage.Fixture(t, "v1", "node1.pub")), "Verified.")
}

func TestExternalNATSIsArchivedToo(t *testing.T) {
	t.Parallel()
	x, dir := startNATS(t), t.TempDir()
	n := serve(t, "127.0.0.1", crew(briefly), append(slices.Clip(x.flags), "--node", "a", "--archive", dir)...)
	ours, theirs := n.member("engine5").ring(n.member("control"), handheld.Request{})()
	n.awaitTrimmed()
	key := n.sealKey()
	n.stop()
	_, err := mcptt(append([]string{"serve", "--config", n.config, "--http", n.http, "--sip", n.sip}, x.flags...)...)
	wantAll(t, fmt.Sprint(err), "give this one --archive too")
	n.start()
	must(0, ours.HangUp())
	<-theirs.Done()
	wantAll(t, n.ask("verify", "--key", key), "Verified.")
	wantAll(t, must(mcptt("calls", "--data", dir)), "engine5")
}

// A power cut can leave JetStream remembering sequences whose records it has lost.
func TestAGapInTheSequencesIsArchived(t *testing.T) {
	t.Parallel()
	n := serve(t, "127.0.0.1", crew(""))
	n.history()
	n.stop()
	block := must(filepath.Glob(n.data + "/jetstream/*/streams/*/msgs/1.blk"))[0]
	must(0, errors.Join(os.Truncate(block, int64(len(textOf(block))-100)), os.WriteFile(n.config, []byte(crew(briefly)), 0o600)))
	time.Sleep(time.Second) // The next seal then closes a file just before the gap.
	for range 2 {
		n.start()
		eventually(t, "a file", func() bool { return n.archived("snapshot") != nil })
		time.Sleep(2 * time.Second) // Its records are now due to leave the stream.
		wantAll(t, n.ask("verify"), "Verified.")
		n.stop()
	}
}
