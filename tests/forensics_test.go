package tests

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	stage "github.com/mcptt/mcptt/adapters/history/testdata/host"
	"github.com/mcptt/mcptt/internal/outside"
)

func (n *node) export(format string, args ...string) (path string) {
	n.t.Helper()
	path = filepath.Join(n.t.TempDir(), "out."+format)
	n.ask(append([]string{"export", "--format", format, "--out", path}, args...)...)
	return path
}

func (n *node) sealKey() string {
	return regexp.MustCompile(`sealed with the key (\w+)`).FindStringSubmatch(n.printed())[1]
}

func textOf(path string) string { return string(must(os.ReadFile(path))) }

func TestAnIncidentIsHandedOver(t *testing.T) {
	t.Parallel()
	n := serve(t, "127.0.0.1", crew(""))
	shift(n)
	calls := n.history()
	secret, forwarded, live := calls[0], calls[1], calls[len(calls)-1]
	wantAll(t, n.ask("verify", "--decisions", "--key", n.sealKey()), "Verified.", "Differences: 0.")
	wantAll(t, n.ask("replay", "--at", "now"), live.ID, "sip:engine5@mcptt.example.org is talking", "Emergencies: 1", "alert")

	one, linked, ongoing := n.export("bundle", "--call", forwarded.ID), n.export("bundle", "--call", forwarded.ID, "--linked"), n.export("bundle", "--call", live.ID)
	story := n.ask("replay", "--call", forwarded.ID, "--linked", "--sip")
	wantAll(t, n.ask("access", "--call", forwarded.ID), "duty at 127.0.0.1", "bundle "+forwarded.ID, "records "+forwarded.ID, ": log")
	n.ask("replay", "--call", secret.ID)
	wantAll(t, n.ask("access"), secret.ID)

	for _, path := range []string{"access", "export?format=csv", "export?format=html", "export?format=bundle&user=medic1", "export?format=pcap",
		"state?at=" + n.records(secret.ID)[0].Time.Format(time.RFC3339Nano)} {
		_, cleared := n.get("/api/v1/history/"+path, token)
		shows := func(text string) bool {
			return strings.Contains(text, secret.ID) || strings.Contains(text, secret.SIPCallID)
		}
		if status, body := n.get("/api/v1/history/"+path, unclearedToken); status != http.StatusOK || shows(body) || !shows(cleared) {
			t.Errorf("%s: %d. It shows the listening without the role: %t, and with it: %t", path, status, shows(body), shows(cleared))
		}
	}
	for path, want := range map[string]int{"history/log": 403, "backup": 403, "history/export?format=html&call=" + secret.ID: 404, "history/export?format=doc": 400} {
		if status, _ := n.get("/api/v1/"+path, unclearedToken); status != want {
			t.Errorf("%s: %d", path, status)
		}
	}

	n.stop()
	for _, other := range calls {
		if other.ID != forwarded.ID && strings.Contains(textOf(one), other.SIPCallID) {
			t.Errorf("the bundle tells of %+v", other)
		}
	}
	wantAll(t, must(mcptt("verify", "--bundle", ongoing, "--key", n.sealKey())), "Verified.", "was in progress")
	for _, bundle := range []string{linked, n.export("bundle", "--call", forwarded.ID, "--linked")} {
		if replayed := must(mcptt("replay", "--bundle", bundle, "--sip")); replayed != story || strings.Count(story, "\nOutcome ") != 3 {
			t.Errorf("from the bundle:\n%s\nfrom the node:\n%s", replayed, story)
		}
		if verdict := must(mcptt("verify", "--bundle", bundle, "--key", n.sealKey(), "--decisions")); strings.Contains(verdict, "Note") {
			t.Error(verdict)
		}
	}
	forged := writeFile(t, "forged", strings.ReplaceAll(textOf(one), "medic1", "medic2"))
	for _, command := range []string{"verify", "replay", "calls"} {
		_, err := mcptt(command, "--bundle", forged)
		wantAll(t, fmt.Sprint(err), "exit status 1")
	}
	_, err := mcptt("verify", "--data", n.data, "--key", strings.Repeat("ab", 32))
	wantAll(t, fmt.Sprint(err), "exit status 1")
}

func TestACaptureIsOneFlow(t *testing.T) {
	t.Parallel()
	tshark, sngrep := outside.Tool(t, "tshark"), outside.Tool(t, "sngrep")
	for host, transport := range map[string]string{"127.0.0.1": "u1", "::1": "t1"} {
		address := freeAddress(t, host)
		n := serve(t, host, configFor("sip:bob@"+address, ""))
		bob := callee(t, benchCallee, address)
		succeed(n.caller(benchCaller, "alice", "bob", "-d", "100", "-t", transport), bob)
		c, messages := n.history()[0], 0
		eventually(t, "the last response", func() bool { return strings.Count(n.ask("replay", "--call", c.ID), "200 OK for BYE") == 2 })
		for _, r := range n.records(c.ID) {
			messages += min(len(r.Received), 1) + len(r.Sent)
		}
		capture := n.export("pcap", "--call", c.ID)
		seen := string(must(exec.Command(tshark, "-r", capture, "-o", "udp.check_checksum:true", "-Y", "sip && !_ws.malformed && udp.checksum.status == 1",
			"-T", "fields", "-e", "sip.Method", "-e", "sip.Status-Code").Output()))
		if fields := strings.Fields(seen); len(fields) != messages || fields[0] != "INVITE" || !slices.Contains(fields, "BYE") {
			t.Errorf("of %d messages, tshark reads %q", messages, fields)
		}
		// It keeps the dialogs that name the caller's Call-ID: those that it joins to that one.
		kept := filepath.Join(t.TempDir(), "kept.pcap")
		must(exec.Command(sngrep, "-F", "-N", "-q", "-I", capture, "-O", kept, "Call-ID: "+regexp.QuoteMeta(c.SIPCallID)).Output())
		if got := strings.Count(textOf(kept), "\r\nCSeq:"); got != messages {
			t.Errorf("of %d messages, sngrep joins %d", messages, got)
		}
	}
}

func TestAReportShowsHostileTextAsText(t *testing.T) {
	t.Parallel()
	n := serve(t, "127.0.0.1", configFor("sip:bob@127.0.0.1:9", ""))
	const hostile = "</pre><script>document.title='run'</script><img src=x>"
	r := newRadio(t, "carol")
	r.sendCall(n.sip, infoBody("private", "<!--"+hostile+"-->"), "bob")
	eventually(t, "the refusal", func() bool { return len(n.history()) > 0 })
	b := newBrowser(t, "file://"+n.export("html"))
	b.await("body", "refused with 403", "may-not-call", "403 Forbidden")
	b.click("summary")
	b.await(".ladder", hostile)
	if outside := b.eval(`document.querySelectorAll('script, img, link, [src]').length`); outside != "0" {
		t.Errorf("%s elements would run or load something", outside)
	}
}

func TestNewRightsAreTriedOnPastCalls(t *testing.T) {
	t.Parallel()
	address := freeAddress(t, "127.0.0.1")
	config := configFor("sip:bob@"+address, "")
	n := serve(t, "127.0.0.1", config)
	bob := callee(t, benchCallee, address)
	succeed(n.caller(benchCaller, "alice", "bob", "-d", "50"), bob)
	succeed(n.caller("CallerIsRefused", "carol", "bob"))
	newRadio(t, "dave").sendCall(n.sip, infoBody("private", ""), "bob")
	eventually(t, "the third call", func() bool { return len(n.history()) == 3 })
	calls := n.history()
	const rights = "\n    allow: [private-call, manual-commencement]"
	for _, test := range []struct {
		old, new string
		call     int
		want     string
	}{
		{"", "", 0, ""},
		{"[private-call, manual-commencement]", "[manual-commencement]", 0, "would be refused by rule may-not-call"},
		{"[private-call, manual-commencement]", "[private-call, manual-commencement]\n    may-call: [sip:chief@mcptt.example.org]", 0, "warning 144"},
		{"[private-call-participation]", "[]", 0, "warning 127"},
		{"alice@", "alicia@", 0, "warning 141"},
		{`"sip:mcptt@example.org"`, `"sip:mcptt@example.org", private: off`, 0, "warning 142"},
		{"sip:carol@example.org", "sip:carol@example.org" + rights, 1, "would be admitted, and was refused by rule may-not-call"},
		{"users:", "users:\n  - id: sip:dave@mcptt.example.org\n    identity: sip:dave@example.org" + rights, 2, "would be admitted"},
	} {
		listed := n.ask("check", "--config", writeFile(t, "new.yaml", strings.ReplaceAll(config, test.old, test.new)))
		if lines := strings.Count(listed, "\n"); lines != min(len(test.want), 1) || lines == 1 && (!strings.Contains(listed, test.want) || !strings.HasPrefix(listed, calls[test.call].ID)) {
			t.Errorf("%+v:\n%s", test, listed)
		}
	}
}

// Each line that the guide shows after a command must be in what that prints.
func TestTheInvestigatorsGuideIsTrue(t *testing.T) {
	t.Parallel()
	dir, commands := t.TempDir(), 0
	must(0, errors.Join(os.CopyFS(dir, os.DirFS(stage.Fixture(t, "v1", ""))), os.Rename(stage.Released(t, "v1"), filepath.Join(dir, "data"))))
	for _, step := range regexp.MustCompile("(?m)^\\$ (.*)\n((?:[^$`].*\n|\n)*)").FindAllStringSubmatch(textOf("../docs/forensics.md"), -1) {
		shell := exec.Command("sh", "-c", step[1])
		shell.Dir, shell.Env = dir, append(os.Environ(), "TZ=UTC", "PATH="+filepath.Dir(program)+":"+os.Getenv("PATH"))
		printed, err := shell.CombinedOutput()
		if commands++; (err != nil) != strings.Contains(step[2], "FAULT") {
			t.Errorf("%s: %v", step[1], err)
		}
		for line := range strings.Lines(step[2]) {
			wantAll(t, string(printed), strings.Split(strings.TrimSpace(line), "...")...)
		}
	}
	if commands < 8 {
		t.Errorf("the guide has only %d commands", commands)
	}
}
