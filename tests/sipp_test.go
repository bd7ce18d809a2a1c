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
func freeAddress(t *testing.T, host string) string {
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
	t      *testing.T
	cmd    *exec.Cmd
	output bytes.Buffer
}

// startSIPp plays a file, or else the scenario of that name in testdata, from an address.
func startSIPp(t *testing.T, scenario, address string, args ...string) *sipp {
	t.Helper()
	host, port, _ := net.SplitHostPort(address)
	s := &sipp{t: t}
	s.cmd = exec.CommandContext(t.Context(), outside.Tool(t, "sipp"), append([]string{
		"-sf", scenarioFile(t, scenario), "-i", host, "-p", port, "-mi", host, "-ci", "127.0.0.1", "-m", "1",
		"-nostdin", "-trace_err", "-error_file", "errors", "-timeout", fmt.Sprint(patience.Seconds(), "s"), "-timeout_error",
	}, args...)...)
	s.cmd.Dir, s.cmd.Stdout, s.cmd.Stderr = t.TempDir(), &s.output, &s.output
	if err := s.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.cmd.Wait() }) // The test's end has killed it, if it was still there.
	return s
}

// callee starts SIPp, and returns once it listens.
func callee(t *testing.T, scenario, address string, args ...string) *sipp {
	t.Helper()
	s := startSIPp(t, scenario, address, args...)
	_, port, _ := net.SplitHostPort(address)
	bound := regexp.MustCompile(fmt.Sprintf(`:%04X 0+:0000 0[7A] `, must(strconv.Atoi(port))))
	eventually(t, "SIPp to listen", func() bool {
		tables := must(filepath.Glob("/proc/net/[tu][cd]p*")) // Connecting to find out would be a call to SIPp.
		for _, table := range tables {
			if bound.Match(must(os.ReadFile(table))) {
				return true
			}
		}
		return len(tables) == 0
	})
	return s
}

// caller has one user call others through the node.
func (n *node) caller(scenario, from, to string, args ...string) *sipp {
	n.t.Helper()
	if !strings.HasSuffix(scenario, ".xml") {
		to = `<entry uri="sip:` + strings.ReplaceAll(to, ",", `@mcptt.example.org"/><entry uri="sip:`) + `@mcptt.example.org"/>`
	}
	host, _, _ := net.SplitHostPort(n.sip)
	pairs := writeFile(n.t, "pairs.csv", "SEQUENTIAL\n"+from+";"+to+"\n")
	return startSIPp(n.t, scenario, freeAddress(n.t, host), append(args, "-inf", pairs, n.sip)...)
}

func scenarioFile(t *testing.T, scenario string) string {
	t.Helper()
	if strings.HasSuffix(scenario, ".xml") {
		return must(filepath.Abs(scenario))
	}
	scenarios := must(template.New("").Funcs(template.FuncMap{"list": func(items ...string) []string { return items }}).
		ParseFiles("testdata/scenarios.tmpl"))
	var steps strings.Builder
	if err := scenarios.ExecuteTemplate(&steps, scenario, nil); err != nil {
		t.Fatal(err)
	}
	return writeFile(t, scenario+".xml", `<?xml version="1.0" encoding="UTF-8"?>`+"\n"+`<scenario name="`+scenario+`">`+steps.String()+"</scenario>\n")
}

func succeed(players ...*sipp) {
	for _, s := range players {
		s.t.Helper()
		if err := s.cmd.Wait(); err != nil {
			errors, _ := os.ReadFile(filepath.Join(s.cmd.Dir, "errors"))
			s.t.Fatalf("%s: %v\n%s\n%s", s.cmd, err, errors, s.output.Bytes()[max(0, s.output.Len()-4000):])
		}
	}
}
