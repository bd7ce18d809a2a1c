package tests

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
)

const (
	token          = "a-token-with-every-role"
	dispatchToken  = "a-token-for-dispatch-only"
	unclearedToken = "a-token-with-all-but-one-role"
)

// configFor has alice, who may call; the chief, who may make any call; carol, who may not; and bob at the given contact.
func configFor(bob, more string) string {
	return fmt.Sprintf(`psi: {participating: "sip:mcptt@example.org"}
trusted-peers: [127.0.0.1/32, "::1/128"]
operators:
  - {name: duty, token: %s, roles: [dispatch, investigate, ambient, admin]}
  - {name: desk, token: %s, roles: [dispatch]}
  - {name: inspector, token: %s, roles: [dispatch, investigate, admin]}
users:
  - id: sip:alice@mcptt.example.org
    identity: sip:alice@example.org
    allow: [private-call, manual-commencement]
  - id: sip:chief@mcptt.example.org
    identity: sip:chief@example.org
    allow: [private-call, request-first-to-answer-call, request-remote-initiated-ambient-listening, emergency-private-call]
  - id: sip:carol@mcptt.example.org
    identity: sip:carol@example.org
  - id: sip:bob@mcptt.example.org
    identity: sip:bob@example.org
    contact: "%s"
    answer-mode: manual
    allow: [private-call-participation]
%s`, token, dispatchToken, unclearedToken, bob, more)
}

// userAt is one more user who takes calls, to follow those of configFor.
func userAt(name, contact string) string {
	return fmt.Sprintf(`  - {id: "sip:%[1]s@mcptt.example.org", identity: "sip:%[1]s@example.org", contact: "%s", answer-mode: manual, allow: [private-call-participation]}
`, name, contact)
}

var nodes atomic.Int64

// node is a running "mcptt serve".
type node struct {
	t                testing.TB
	name             string // In a cluster.
	args             []string
	data, config     string
	sip, http, media string
	output           string // The file that holds what it printed.
	process, told    *exec.Cmd
}

// serve starts a node on free ports of host. With no configuration it has the example users.
func serve(t testing.TB, host, config string, args ...string) *node {
	t.Helper()
	n := newNode(t, host, config, args...)
	n.start()
	return n
}

func newNode(t testing.TB, host, config string, args ...string) *node {
	t.Helper()
	n := &node{t: t, args: args, data: filepath.Join(t.TempDir(), "data"), sip: freeAddress(t, host), http: freeAddress(t, "127.0.0.1")}
	n.output, n.media = filepath.Join(t.TempDir(), "output"), net.JoinHostPort(host, "10000-19999") // Below those of freeAddress.
	if host == "127.0.0.1" {                                                                        // Tests that run at once must not take each other's ports, or send to them.
		number := nodes.Add(1)
		n.media = fmt.Sprintf("127.1.%d.%d:10000-29999", number/250, 1+number%250)
	}
	if config != "" {
		n.config = writeFile(t, "mcptt.yaml", config)
		n.args = append(n.args, "--config", n.config)
	}
	t.Cleanup(n.stop)
	return n
}

var greeting = regexp.MustCompile(`HTTP +http://\S+\n(?s:.*)mcptt calls`)

func (n *node) start() {
	n.t.Helper()
	n.launch()
	n.awaitStart()
}

func (n *node) launch() {
	n.t.Helper()
	n.launchAs(append([]string{program, "serve", "--data", n.data, "--sip", n.sip, "--http", n.http, "--media", n.media}, n.args...)...)
}

func (n *node) launchAs(command ...string) {
	n.t.Helper()
	output := must(os.Create(n.output))
	defer output.Close()
	n.process = exec.Command(command[0], command[1:]...)
	n.process.Stdout, n.process.Stderr, n.process.SysProcAttr = output, output, diesWithUs
	if err := n.process.Start(); err != nil {
		n.t.Fatal(err)
	}
}

func (n *node) awaitStart() {
	n.t.Helper()
	eventually(n.t, "the node to start", func() bool { return greeting.MatchString(n.printed()) || strings.Contains(n.printed(), "mcptt: ") })
	if !greeting.MatchString(n.printed()) {
		n.t.Fatal(n.printed())
	}
}

func (n *node) printed() string {
	text, _ := os.ReadFile(n.output) // It may never have been started.
	return string(text)
}

func (n *node) awaitPrinted(text string) {
	n.t.Helper()
	eventually(n.t, text, func() bool { return strings.Contains(n.printed(), text) })
}

func (n *node) signal(s syscall.Signal) {
	if n.process != nil {
		_ = n.process.Process.Signal(s) // If it has died, Wait says how.
	}
}

func (n *node) kill() {
	if n.signal(syscall.SIGKILL); n.process != nil {
		_ = n.process.Wait() // It reports the signal.
	}
	n.process = nil
}

func (n *node) terminate() {
	if n.told != n.process { // A second signal would end it at once.
		n.told = n.process
		n.signal(syscall.SIGTERM)
		n.signal(syscall.SIGCONT) // A test that failed may have left it paused.
	}
}

// stop ends the node as an operator would. It must go cleanly, having logged no error.
func (n *node) stop() {
	if n.process == nil {
		return
	}
	n.terminate()
	if err := n.process.Wait(); err != nil || strings.Contains(n.printed(), "level=ERROR") {
		n.t.Errorf("the node ended with %v:\n%s", err, n.printed())
	}
	n.process = nil
}

// request returns the status 0 if the node cannot be reached.
func (n *node) request(method, path, bearer string, body ...string) (int, string) {
	n.t.Helper()
	request := must(http.NewRequestWithContext(n.t.Context(), method, "http://"+n.http+path, strings.NewReader(strings.Join(body, ""))))
	if bearer != "" {
		request.Header.Set("Authorization", "Bearer "+bearer)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	return response.StatusCode, string(must(io.ReadAll(response.Body)))
}

func (n *node) get(path, bearer string) (int, string) { return n.request(http.MethodGet, path, bearer) }

// call has the fields that are promised to every client.
type call struct {
	ID, Type, State, Caller, Node string
	Callees                       []string
	Emergency                     bool
	SIPCallID                     string `json:"sip_call_id"`
}

func (n *node) liveCalls() []call {
	n.t.Helper()
	status, body := n.get("/api/v1/calls", token)
	var list struct{ Calls []call }
	if err := json.Unmarshal([]byte(body), &list); err != nil || status != http.StatusOK {
		n.t.Fatalf("%d %s", status, body)
	}
	return list.Calls
}

// source returns the flags by which a command reads this node's log, running or stopped.
func (n *node) source() []string {
	if n.process == nil && n.data != "" {
		return []string{"--data", n.data}
	}
	return []string{"--server", "http://" + n.http, "--token", n.token()}
}

// token returns one with every role.
func (n *node) token() string {
	if printed := regexp.MustCompile(`MCPTT_TOKEN=(\S+)`).FindStringSubmatch(n.printed()); printed != nil {
		return printed[1]
	}
	return token
}

// ask runs a command on the node's log.
func (n *node) ask(args ...string) string {
	n.t.Helper()
	out, err := mcptt(append(args, n.source()...)...)
	if err != nil {
		n.t.Fatal(err)
	}
	return out
}

func (n *node) history() (calls []call) {
	n.t.Helper()
	for line := range strings.Lines(n.ask("calls", "--json")) {
		var c call
		if err := json.Unmarshal([]byte(line), &c); err != nil {
			n.t.Fatalf("%v in %q", err, line)
		}
		calls = append(calls, c)
	}
	return calls
}

func mcptt(args ...string) (string, error) {
	var complaints bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("mcptt %s: %w: %s", strings.Join(args, " "), err, &complaints)
	}
	return string(out), err
}

func wantAll(t testing.TB, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in:\n%s", want, text)
		}
	}
}
