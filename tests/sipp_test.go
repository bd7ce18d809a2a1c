package tests

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"text/template"

	"github.com/mcptt/mcptt/internal/outside"
)

var handedOut sync.Map

// freeAddress returns an address that is free for UDP and TCP. Its port is below the
// range from which the kernel picks, so nothing takes it while a node is being restarted.
func freeAddress(t testing.TB, host string) string {
	t.Helper()
	if probe, err := net.Listen("tcp", net.JoinHostPort(host, "0")); err != nil {
		outside.Missing(t, "this machine has no "+host)
	} else {
		probe.Close()
	}
	for {
		port := 20000 + rand.IntN(10000)
		address := net.JoinHostPort(host, strconv.Itoa(port))
		if _, taken := handedOut.LoadOrStore(port, true); !taken && isFree(address) {
			return address
		}
	}
}

func isFree(address string) bool {
	tcp, err := net.Listen("tcp", address)
	if err != nil {
		return false
	}
	defer tcp.Close()
	udp, err := net.ListenPacket("udp", address)
	return err == nil && udp.Close() == nil
}

// sipp is a running SIPp, which exits with 0 only if every call followed its scenario.
type sipp struct {
	t      testing.TB
	cmd    *exec.Cmd
	output bytes.Buffer

	seen   map[string]sighting // What its notes say,
	parsed int                 // up to this byte.
}

// unhurried has SIPp begin a call whenever fewer than eight are open. A node works on more than that at once,
// so it refuses none for overload, however slow the machine is.
var unhurried = []string{"-l", "8", "-r", "1000"}

// startSIPp plays a file, or else the scenario of that name in testdata, from an address.
func startSIPp(t testing.TB, scenario, address string, args ...string) *sipp {
	t.Helper()
	host, port, _ := net.SplitHostPort(address)
	s := &sipp{t: t, seen: map[string]sighting{}}
	s.cmd = exec.CommandContext(t.Context(), outside.Tool(t, "sipp"), append([]string{
		"-sf", scenarioFile(t, scenario), "-i", host, "-p", port, "-mi", host, "-ci", "127.0.0.1", "-m", "1",
		"-nostdin", "-trace_err", "-error_file", "errors", "-timeout", fmt.Sprint(patience.Seconds(), "s"), "-timeout_error",
	}, args...)...)
	s.cmd.Dir, s.cmd.Stdout, s.cmd.Stderr = t.TempDir(), &s.output, &s.output
	s.cmd.SysProcAttr = diesWithUs
	if err := s.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if s.cmd.ProcessState == nil && s.cmd.Wait() != nil && t.Failed() { // The test's end has killed it, if it was still there.
			t.Log(s.complaints())
		}
	})
	return s
}

// callee starts SIPp, and returns once it listens.
func callee(t testing.TB, scenario, address string, args ...string) *sipp {
	t.Helper()
	s := startSIPp(t, scenario, address, args...)
	eventually(t, "SIPp to listen", func() bool { return listens(address) })
	return s
}

// listens asks the kernel: connecting to find out would be a call to SIPp.
func listens(address string) bool {
	_, port, _ := net.SplitHostPort(address)
	bound := regexp.MustCompile(fmt.Sprintf(`:%04X 0+:0000 0[7A] `, must(strconv.Atoi(port))))
	tables := must(filepath.Glob("/proc/net/[tu][cd]p*"))
	return len(tables) == 0 || slices.ContainsFunc(tables, func(table string) bool { return bound.Match(must(os.ReadFile(table))) })
}

// caller has one user call others through the node.
func (n *node) caller(scenario, from, to string, args ...string) *sipp {
	n.t.Helper()
	return dial(n.t, scenario, n.sip, n.sip, from, to, args...)
}

// dial does so from the host of the address beside.
func dial(t testing.TB, scenario, beside, service, from, to string, args ...string) *sipp {
	t.Helper()
	if !strings.HasSuffix(scenario, ".xml") {
		to = `<entry uri="sip:` + strings.ReplaceAll(to, ",", `@mcptt.example.org"/><entry uri="sip:`) + `@mcptt.example.org"/>`
	}
	host, _, _ := net.SplitHostPort(beside)
	pairs := writeFile(t, "pairs.csv", "SEQUENTIAL\n"+from+";"+to+"\n")
	return startSIPp(t, scenario, freeAddress(t, host), append(slices.Clip(args), "-inf", pairs, service)...) // The first -inf counts.
}

func scenarioFile(t testing.TB, scenario string) string {
	t.Helper()
	if strings.HasSuffix(scenario, ".xml") {
		return must(filepath.Abs(scenario))
	}
	scenarios := must(template.New("").Funcs(template.FuncMap{"list": func(items ...string) []string { return items }}).
		ParseGlob("testdata/*.tmpl"))
	var steps strings.Builder
	if err := scenarios.ExecuteTemplate(&steps, scenario, nil); err != nil {
		t.Fatal(err)
	}
	text := steps.String()
	if strings.HasPrefix(scenario, "Load") { // See load.mover.
		text = strings.ReplaceAll(text, "[local_port];transport", "[mover];transport")
	}
	return writeFile(t, scenario+".xml", `<?xml version="1.0" encoding="UTF-8"?>`+"\n"+`<scenario name="`+scenario+`">`+text+"</scenario>\n")
}

func succeed(players ...*sipp) {
	for _, s := range players {
		s.t.Helper()
		if err := s.cmd.Wait(); err != nil {
			s.t.Fatalf("%v: %s", err, s.complaints())
		}
	}
}

func (s *sipp) complaints() string {
	tail := func(text []byte) []byte { return text[max(0, len(text)-4000):] }
	errors, _ := os.ReadFile(filepath.Join(s.cmd.Dir, "errors")) // It may have had none.
	return fmt.Sprintf("%s\n%s\n%s", s.cmd, tail(errors), tail(s.output.Bytes()))
}
