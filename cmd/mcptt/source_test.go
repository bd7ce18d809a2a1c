package main

import (
	"bytes"
	"errors"
	"io"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/history/testdata/host"
	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
)

// reading is one run of a command that reads a log, and what must come of it.
type reading struct {
	env, args string // Each is split at spaces.
	status    int
	lines     int    // How many on stdout, or -1 for any number.
	says      string // On stdout after success with data, else on stderr.
}

func (r reading) check(t *testing.T) (stdout string) {
	t.Helper()
	t.Run(strings.Fields(r.args)[0], func(t *testing.T) {
		for _, variable := range os.Environ() {
			if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "MCPTT_") {
				t.Setenv(name, "") // So that it is put back.
				os.Unsetenv(name)
			}
		}
		for variable := range strings.FieldsSeq(r.env) {
			name, value, _ := strings.Cut(variable, "=")
			t.Setenv(name, value)
		}
		var data, notes bytes.Buffer
		status := run(t.Context(), strings.Fields(r.args), &output{data: &data, notes: &notes})
		stdout = data.String()
		said, quiet := notes.String(), true
		if r.status == 0 && r.lines != 0 {
			said, quiet = stdout, notes.Len() == 0
		}
		if status != r.status || !quiet || !strings.Contains(said, r.says) || r.lines >= 0 && strings.Count(stdout, "\n") != r.lines {
			t.Errorf("%+v: got status %d\nstdout: %s\nstderr: %s", r, status, &data, &notes)
		}
	})
	return stdout
}

func TestChoosingASource(t *testing.T) {
	stopped, running := scene.New(t), scene.New(t)
	stopped.Invite("stopped", "bob")
	running.Invite("running", "bob")
	dir, server := host.Directory(t, stopped), host.Server(t, running)
	gone := httptest.NewServer(nil)
	gone.Close()
	both := "MCPTT_DATA=" + dir + " MCPTT_SERVER=" + server + " MCPTT_TOKEN=" + host.Investigator

	for _, r := range []reading{
		{both, "calls --data " + dir, 0, 2, "stopped"},
		{both, "calls --server " + strings.TrimPrefix(server, "http://"), 0, 2, "running"},
		{"MCPTT_DATA=" + dir, "calls", 0, 2, "stopped"},
		{"MCPTT_SERVER=" + server, "calls --token " + host.Investigator, 0, 2, "running"},
		{both + " MCPTT_SIP=127.0.0.1:5060", "replay --call call-1@192.0.2.1 --server " + server, 0, -1, "running"},

		{"", "calls", 2, 0, "no source"},
		{"", "replay --call abcd", 2, 0, "no source"},
		{both, "calls", 2, 0, "both set"},
		{"", "calls --data " + dir + " --server " + server, 2, 0, "two sources"},
		{"", "calls --server " + server, 2, 0, "MCPTT_TOKEN"},
		{"", "calls --csv --token wrong --server " + server, 1, 0, "the token is not that of any operator"},
		{"", "calls --token " + host.Dispatcher + " --server " + server, 1, 0, "lacks the role investigate"},
		{both, "calls --server " + gone.URL, 1, 0, "cannot reach the node"},
		{"", "calls --data " + t.TempDir(), 1, 0, "not mcptt's"},
	} {
		r.check(t)
	}
}

func TestCallsAndReplay(t *testing.T) {
	s := scene.New(t)
	ended := s.Invite("alice", "bob").Answer().HangUp()
	s.Wait(time.Second)
	refused := s.Invite("carol", "bob", scene.Forbidden)
	s.Wait(time.Second)
	broken := s.Invite("dave", "alice").Answer()
	s.Entries = slices.Delete(s.Entries, len(s.Entries)-3, len(s.Entries)-2)
	env := "MCPTT_SERVER=" + host.Server(t, s) + " MCPTT_TOKEN=" + host.Investigator

	for _, r := range []reading{
		{env, "calls", 0, 4, "403/107"},
		{env, "calls --json --user alice", 0, 2, broken.ID},
		{env, "calls --csv --since 2026-03-01T14:02:12Z --until 2026-03-01T14:02:13Z", 0, 2, refused.ID},
		{env, "calls --until 2026-02-01", 0, 0, "No calls until 2026-02-01T23:59:59.999999"},
		{env, "calls --json --csv", 2, 0, "can't be used together"},
		{env, "calls --since soon", 2, 0, `--since: "soon" is not a time`},
		{env, "calls --since 1h --until 2h", 2, 0, "--since is later than --until"},
		{env, "calls --user sip:", 1, 0, "neither an MCPTT ID nor a user name"},

		{env, "replay --call " + refused.ID[32:], 0, -1, "rule may-not-call, TS 24.379 §11.1.1.3.1.1 step 10"},
		{env, "replay --sip --call " + ended.SIPCallID, 0, -1, "| CSeq: 2 BYE"},
		{env, "replay --json --at +3ms --call " + ended.ID, 0, -1, `"state":"active"`},
		{env, "replay --call " + broken.ID, 1, -1, "broken: record 3 stands where record 2 should be"},
		{env, "replay --call " + ended.ID[:6], 1, 0, "more than one call matches: " + ended.ID},
		{env, "replay --call unknown", 1, 0, `no call has the id "unknown"`},
		{env, "replay --at 2020-01-01 --call " + ended.ID, 1, 0, "had not begun"},
		{env, "replay --at soon --call " + ended.ID, 2, 0, "+1.5s"},
		{env, "replay", 2, 0, "--call"},
	} {
		if stdout := r.check(t); r.lines < 0 && stdout == "" {
			t.Errorf("%s prints nothing", r.args)
		}
	}
}

func TestAFlagThatWouldDoNothingIsRefused(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, r := range []reading{
		{"", "radio --tls-ca ca.pem", 2, 0, "needs --transport tls"},
		{"", "radio do --session-service sip:s@x", 2, 0, "needs --session"},
		{"", "radio do --keys-token t", 2, 0, "needs --keys"},
		{"", "check --config c.yaml --since 1h", 2, 0, "--since is for past calls"},
		{"MCPTT_DATA=d", "check --config c.yaml --until 1h", 2, 0, "--until is for past calls"},
		{"", "replay --data d --at now --ladder", 2, 0, "--ladder needs --call"},
		{"", "replay --data d --at now --sip", 2, 0, "--sip needs --call"},
		{"", "replay --data d --at now --linked", 2, 0, "--linked needs --call"},
		{"", "export --data d --format seal --out - --user alice", 2, 0, "cannot go with --user"},
		{"", "calls --data d --token t", 2, 0, "--token needs --server"},
		{"", "calls --bundle b --storage-key k", 2, 0, "--storage-key needs --data"},
		{"", "verify --bundle b --unsigned", 2, 0, "--unsigned needs --key"},

		// These variables are meant for other commands, so each gets as far as its next fault.
		{"MCPTT_TLS_CA=ca.pem MCPTT_KEYS_TOKEN=t", "radio do", 2, 0, "say who the radio is"},
		{"MCPTT_SINCE=1h MCPTT_TOKEN=t", "check --config c.yaml", 1, 0, "open c.yaml"},
		{"MCPTT_STORAGE_KEY=k MCPTT_TOKEN=t", "calls --bundle b", 1, 0, "no such file"},
	} {
		r.check(t)
	}
}

func TestOutSparesTheOldFileAndTheSource(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := errors.Join(
		os.MkdirAll("data/deep/er", 0o700), os.WriteFile("data/deep/log", nil, 0o600), os.WriteFile("key", nil, 0o600), os.WriteFile("file", []byte("old"), 0o600),
		os.Symlink("file", "link"), os.Symlink("data/deep/log", "to-log"), os.Symlink("data/deep/er", "to-dir"), os.Symlink("gone", "dangling"),
	); err != nil {
		t.Fatal(err)
	}
	write := func(path string, outcome error) error {
		return (&source{Data: "data", StorageKey: "key"}).write(path, nil, func(to io.Writer) error {
			_, err := io.WriteString(to, "new")
			return errors.Join(err, outcome)
		})
	}
	for i, outcome := range []error{io.ErrUnexpectedEOF, nil} {
		err := write("link", outcome)
		text, _ := os.ReadFile("file")
		if target, _ := os.Readlink("link"); !errors.Is(err, outcome) || string(text) != []string{"old", "new"}[i] || target != "file" {
			t.Errorf("after %v the file has %q, and the link leads to %q", err, text, target)
		}
	}
	for _, path := range []string{"data/x", "data/deep/er/x", "to-log", "to-dir/x", "to-dir/../x", "key", "dangling"} {
		if write(path, nil) == nil {
			t.Errorf("%s is written", path)
		}
	}
	if err := errors.Join(write("data/../x", nil), write(os.DevNull, nil)); err != nil {
		t.Error(err)
	}
}

// Only a real standard output raises SIGPIPE, so this test runs itself as the command.
func TestAClosedPipeLeavesNoCopyOfTheLog(t *testing.T) {
	if dir := os.Getenv("CLOSED_PIPE_DATA"); dir != "" {
		os.Exit(run(t.Context(), []string{"calls", "--data", dir}, &output{data: os.Stdout, notes: os.Stderr}))
	}
	s, temporary := scene.New(t), t.TempDir()
	s.Invite("alice", "bob")
	reader, writer, err := os.Pipe()
	if err := errors.Join(err, reader.Close()); err != nil {
		t.Fatal(err)
	}
	defer writer.Close()

	var notes bytes.Buffer
	command := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	command.Env = []string{"CLOSED_PIPE_DATA=" + host.Directory(t, s), "TMPDIR=" + temporary, "GOCOVERDIR=" + t.TempDir()}
	command.Stdout, command.Stderr = writer, &notes
	err = command.Run()
	if left, _ := os.ReadDir(temporary); err != nil || notes.Len() > 0 || len(left) > 0 {
		t.Errorf("it ended with %v, said %q and left %v", err, &notes, left)
	}
}

func TestAtTakesATimeAsReplayPrintedIt(t *testing.T) {
	s := scene.New(t)
	s.Wait(999) // Finer than what is printed.
	args := "replay --call " + s.Invite("alice", "bob").Answer().HangUp().ID
	env := "MCPTT_SERVER=" + host.Server(t, s) + " MCPTT_TOKEN=" + host.Investigator

	steps := regexp.MustCompile(`(?m)^\d+ +(\S+) +(\+\S+)`).FindAllStringSubmatch(reading{env, args, 0, -1, ""}.check(t), -1)
	if len(steps) != len(s.Entries) {
		t.Fatalf("the timeline has the steps %q", steps)
	}
	for i, step := range steps {
		for _, printed := range step[1:] {
			reading{env, args + " --at " + printed, 0, -1, "after record " + strconv.Itoa(i+1)}.check(t)
		}
	}
}
