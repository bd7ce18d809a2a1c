package tests

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/internal/outside"
)

const recorded = "../cmd/mcptt/internal/demo/speech.awb"

// running is a program in the background, whose output is in a file.
type running struct {
	t      testing.TB
	cmd    *exec.Cmd
	input  io.WriteCloser
	output string
}

func background(t testing.TB, path string, args ...string) *running {
	t.Helper()
	r := &running{t: t, cmd: exec.CommandContext(t.Context(), path, args...), output: filepath.Join(t.TempDir(), "output")}
	output := must(os.Create(r.output))
	defer output.Close()
	r.input = must(r.cmd.StdinPipe())
	r.cmd.Stdout, r.cmd.Stderr, r.cmd.SysProcAttr = output, output, diesWithUs
	must(0, r.cmd.Start())
	t.Cleanup(func() {
		if _ = r.cmd.Wait(); t.Failed() { // The test's end has killed it, if it was still there.
			t.Logf("%s printed:\n%s", r.cmd, r.printed())
		}
	})
	return r
}

func (r *running) printed() string { return string(must(os.ReadFile(r.output))) }

func (r *running) await(text string) *running {
	r.t.Helper()
	eventually(r.t, text, func() bool { return strings.Contains(r.printed(), text) })
	return r
}

// handset starts "mcptt radio --json".
func (n *node) handset(user string, args ...string) *running {
	n.t.Helper()
	return background(n.t, program, append([]string{"radio", "--json", "--sip", n.sip, "--user", user}, args...)...)
}

func (r *running) online() *running { return r.await(`"online"`) }

type outcome struct {
	Exit, Status, Warning int
	Peer                  string
	Encrypted             bool
	Heard                 int `json:"frames_heard"`
}

// exit waits for the program's end, and returns its status.
func (r *running) exit() int {
	_ = r.cmd.Wait() // The status says it all.
	return r.cmd.ProcessState.ExitCode()
}

func (r *running) interrupt() {
	_ = r.cmd.Process.Signal(os.Interrupt) // It may have ended.
	r.exit()
}

// wantExit returns the radio's last line, which must agree with its exit status.
func (r *running) wantExit(status int) (o outcome) {
	r.t.Helper()
	got := r.exit()
	_, result, _ := strings.Cut(r.printed(), `{"kind":"result"`)
	err := json.NewDecoder(strings.NewReader(`{"kind":"result"` + result)).Decode(&o)
	if got != status || o.Exit != status || err != nil {
		r.t.Errorf("%s ended with %d and not %d; its result: %+v, %v", r.cmd, got, status, o, err)
	}
	return o
}

func TestARadioAsAProbe(t *testing.T) {
	t.Parallel()
	n := serve(t, "127.0.0.1", "")
	kms := func() string {
		dir := filepath.Join(t.TempDir(), "keys")
		must(mcptt("keys", "--dir", dir, "create", "--uri", "kms.example.org"))
		return "--keys=" + dir
	}
	ours, recording := kms(), filepath.Join(t.TempDir(), "heard.awb")
	bob := n.handset("bob", ours, "answer", "--record", recording).online()
	if o := n.handset("alice", ours, "call", "bob", "--play", recorded).wantExit(0); !o.Encrypted || o.Peer != "sip:bob@mcptt.example.org" {
		t.Errorf("alice's result is %+v", o)
	}
	if bob.wantExit(0); !bytes.Equal(must(os.ReadFile(recording)), must(os.ReadFile(recorded))) {
		t.Error("the recording is not what was played")
	}

	n.handset("nobody", "do").wantExit(3)
	if o := n.handset("carol", "call", "bob").wantExit(4); o.Status != 403 || o.Warning != 107 {
		t.Errorf("carol's result is %+v", o)
	}
	withEnoughTime(t, 2*time.Second, func(limit time.Duration) bool {
		const notSignedIn, notAnswered = 3, 5
		timeout := "--timeout=" + limit.String() // It also limits signing in and setting up.
		bob := n.handset("bob", ours, "--timeout", patience.String(),
			"do", "wait incoming", "wait ended", "wait incoming", "answer", "wait ended").online()
		defer bob.interrupt()
		alice := n.handset("alice", timeout, "call", "bob")
		if alice.exit() == notSignedIn {
			return false
		}
		alice.wantExit(notAnswered)
		n.handset("alice", kms(), "call", "bob").wantExit(6)
		alice = n.handset("alice", timeout, "call", "bob", "--expect-speech")
		if status := alice.exit(); status == notSignedIn || status == notAnswered {
			return false
		}
		alice.wantExit(7)
		bob.wantExit(0)
		return true
	})
	n.handset("alice", "call", "bob", "--play", "absent.awb").wantExit(1)

	// The profile forbids first-to-answer calls, so the service never hears of this one.
	before := n.ask("calls")
	n.handset("bob", "--profile=../adapters/internal/config/testdata/bob.xml", "call", "alice", "carol").wantExit(4)
	if strings.Count(n.ask("calls"), "\n") != strings.Count(before, "\n") {
		t.Error("the radio has called against its profile")
	}
}

func TestARadioSignsInEveryWay(t *testing.T) {
	t.Parallel()
	id, own, secure := newIssuer(t, "k"), newAuthority(t), freeAddress(t, "127.0.0.1")
	n := serve(t, "127.0.0.1", strings.Replace(unbound(id.setting()+`registrar:
  devices: [{identity: "sip:erin@example.org", password: erins-long-password}, {identity: "sip:frank@example.org", password: franks-long-password}]
`), "127.0.0.1/32, ", "", 1), "--sip-tls", secure, "--tls-cert", own.cert, "--tls-key", own.key)
	as := func(user string, args ...string) *running {
		return n.handset(user, slices.Concat([]string{"--password", user + "s-long-password", "--access-token-file", writeFile(t, "token", id.token(user)+"\r\n")}, args)...)
	}
	for _, way := range [][]string{{"--transport=udp"}, {"--transport=tcp", "--session"}, {"--transport=tls", "--sip", secure, "--tls-ca", own.ca}} {
		frank := as("frank", append(way, "answer")...).online()
		as("erin", append(way, "call", "frank")...).wantExit(0)
		frank.wantExit(0)
	}
	as("erin", "--password=not-her-password", "do").wantExit(3)
	as("erin", "--transport=tls", "--sip", secure, "do").wantExit(3)
	if o := n.handset("erin", "--password=erins-long-password", "--access-token", newIssuer(t, "k").token("erin"), "do").wantExit(3); o.Warning != 101 {
		t.Errorf("a forged token gives %+v", o)
	}
}

func TestARadioAtATerminal(t *testing.T) {
	t.Parallel()
	n := serve(t, "127.0.0.1", "")
	bob := n.handset("bob", "do", "wait incoming", "answer", "play "+recorded, "wait emergency", "wait ended", "call alice").online()
	alice := background(t, outside.Tool(t, "script"), "-qfec", "stty cols 120; "+program+" radio --user alice --sip "+n.sip, "/dev/null")
	for _, step := range [][2]string{
		{"", "alice> "}, {"dance\r", `there is no command "dance"`}, {"call bob\r", "[bob is talking]"}, {"", "the floor is free"},
		{"\r", "[bob, you are talking]"}, {"emergency\r", "alice (EMERGENCY) [EMERGENCY bob"}, {"all-clear\r", "the emergency is over"},
		{"hangup\r", "[bob calls: answer?]"}, {"answer\r", ""},
	} {
		fmt.Fprint(alice.input, step[0])
		alice.await(step[1])
	}
	bob.wantExit(0)
	fmt.Fprint(alice.input, "quit\r")
	must(0, alice.cmd.Wait())
}

func TestSoxDecodesWhatAListenerHears(t *testing.T) {
	t.Parallel()
	n, sox := serve(t, "127.0.0.1", ""), outside.Tool(t, "sox")
	bob := n.handset("bob", "--microphone=-", "do", "wait 10m").online()
	speech := must(os.ReadFile(recorded))
	go func() {
		for _, err := bob.input.Write(speech); err == nil; _, err = bob.input.Write(speech[len("#!AMR-WB\n"):]) {
			continue
		}
	}()
	// The listener hangs up on SIGINT, once as much has passed through the pipe as the recording holds.
	dir := t.TempDir()
	listener := background(t, "bash", "-c", fmt.Sprintf(
		"cd %s; exec %s radio --sip %s --user dispatch call bob --type listen --record - > >(tee heard | %s -t amr-wb - -n stat)",
		dir, program, n.sip, sox))
	eventually(t, "speech", func() bool {
		heard, err := os.Stat(filepath.Join(dir, "heard"))
		return err == nil && heard.Size() >= int64(len(speech))
	})
	if listener.interrupt(); listener.exit() != 0 {
		t.Errorf("the listener ended with %d", listener.exit())
	}
	statistics := listener.await("Minimum amplitude:").printed()
	_, peak, _ := strings.Cut(statistics, "Maximum amplitude:")
	if amplitude := must(strconv.ParseFloat(strings.Fields(peak)[0], 64)); amplitude < 0.1 {
		t.Errorf("sox hears no speech:\n%s", statistics)
	}
	if strings.Count(bob.printed(), "\n") != 1 {
		t.Error("the radio has shown more than that it is signed in")
	}
}

func TestTheDemoPlaysAScene(t *testing.T) {
	t.Parallel()
	n := serve(t, "127.0.0.1", "", "--demo")
	n.awaitPrinted("demo: engine7 calls whichever") // The second scene.
	n.visitDemo()
	wantAll(t, n.ask("calls", "--json"), `"caller":"sip:control@mcptt.example.org","callees":["sip:engine5@mcptt.example.org"]`)
}

// visitDemo talks to the parrot, and stops the node. No scene may have failed.
func (n *node) visitDemo() {
	n.t.Helper()
	if o := n.handset("alice", "call", "parrot", "--play", recorded, "--expect-speech").wantExit(0); o.Heard == 0 {
		n.t.Error("the parrot has said nothing")
	}
	if n.stop(); strings.Contains(n.printed(), "cut short") {
		n.t.Error(n.printed())
	}
}
