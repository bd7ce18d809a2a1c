package tests

import (
	"io/fs"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/mcptt/mcptt/internal/outside"
)

func run(t testing.TB, tool string, args ...string) string {
	t.Helper()
	out, err := exec.Command(tool, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", tool, strings.Join(args, " "), err, out)
	}
	return string(out)
}

func TestAlertRules(t *testing.T) {
	t.Parallel()
	const rules = "../deploy/prometheus/alerts.yaml"
	promtool := outside.Tool(t, "promtool")
	run(t, promtool, "check", "rules", rules)
	run(t, promtool, "test", "rules", "../deploy/prometheus/alerts_test.yaml")

	_, metrics := newCluster(t, configFor("sip:bob@127.0.0.1", withSecret)).start()[0].get("/metrics", "")
	for _, name := range regexp.MustCompile(`mcptt_\w+`).FindAllString(string(must(os.ReadFile(rules))), -1) {
		if !regexp.MustCompile(`(?m)^` + name + `[ {]`).MatchString(metrics) {
			t.Errorf("a node has no metric %s", name)
		}
	}
}

func TestSystemdUnit(t *testing.T) {
	t.Parallel()
	analyze := outside.Tool(t, "systemd-analyze")
	text := string(must(os.ReadFile("../deploy/systemd/mcptt.service")))
	unit := writeFile(t, "mcptt.service", strings.Replace(text, "ExecStart=mcptt", "ExecStart="+program, 1))
	if said := run(t, analyze, "verify", unit); strings.Contains(said, "mcptt") {
		t.Error(said)
	}
	run(t, analyze, "security", "--offline=true", "--threshold=20", unit) // In tenths: 100 is no protection.
}

// Stand-ins for go and docker show what the image would be built from. It runs alone, since
// another test's fork could hold them open for writing, and then they could not be run.
func TestTheImageHasAuthorities(t *testing.T) {
	tools := t.TempDir()
	for name, script := range map[string]string{"go": "", "docker": `cd "${@: -1}" && cat Dockerfile ca-certificates.crt`} {
		must(0, os.WriteFile(tools+"/"+name, []byte("#!/usr/bin/env bash\n"+script+"\n"), 0o700))
	}
	wantAll(t, run(t, "env", "PATH="+tools+":"+os.Getenv("PATH"), "../deploy/container/build"),
		"COPY ca-certificates.crt /etc/ssl/certs/ca-certificates.crt", "BEGIN CERTIFICATE")
}

func TestDeploymentsSetOnlyKnownVariables(t *testing.T) {
	t.Parallel()
	help, files := must(mcptt("serve", "--help")), os.DirFS("../deploy")
	for _, path := range must(fs.Glob(files, "*/*")) {
		text, _ := fs.ReadFile(files, path) // A folder has none.
		for _, name := range regexp.MustCompile(`MCPTT_\w+`).FindAllString(string(text), -1) {
			if !strings.Contains(help, "($"+name+")") {
				t.Errorf("%s sets %s, which is no flag's variable", path, name)
			}
		}
	}
}
