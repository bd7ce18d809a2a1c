package tests

import (
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	stage "github.com/mcptt/mcptt/adapters/history/testdata/host"
)

const activatedNow = "format 2 is active, so release 1.0 cannot run on this log"

// formats returns what /api/v1/cluster says: the log's format, and then each node's newest, as in "1 a:2 b:1".
func (n *node) formats() string {
	var view struct {
		Format int
		Nodes  []struct {
			Name      string
			Supported int `json:"supported_format"`
		}
	}
	_, body := n.get("/api/v1/cluster", token)
	_ = json.Unmarshal([]byte(body), &view) // It stays empty while the node does not answer.
	text := fmt.Sprint(view.Format)
	for _, member := range view.Nodes {
		text += fmt.Sprintf(" %s:%d", member.Name, member.Supported)
	}
	return text
}

var activationRecord = regexp.MustCompile(`(?m)^\d+ admin\.format \d+\n.*`)

// wantActivation checks that the log has one activation record, and that it has some texts.
func (n *node) wantActivation(texts ...string) {
	n.t.Helper()
	found := activationRecord.FindAllString(n.want(http.StatusOK, http.MethodGet, "/api/v1/history/log"), -1)
	if len(found) != 1 {
		n.t.Fatalf("the activation records are %q", found)
	}
	wantAll(n.t, "\n"+found[0], append(texts, `{"version":2,`, `{"type":"FormatActivated","data":{"version":2}}`)...)
}

const firstInTheLog = "\n1 admin.format "

func TestANewLogBeginsInFormat2(t *testing.T) {
	t.Parallel()
	n := serve(t, "127.0.0.1", crew(""))
	n.awaitPrinted(activatedNow)
	if got := n.formats(); got != "2 node1:2" || n.metric("mcptt_log_format") != 2 {
		t.Errorf("the formats are %s, and the metric is %v", got, n.metric("mcptt_log_format"))
	}
	wantAll(t, n.ask("activate-format"), "Format 2 is active.")
	_, err := mcptt("activate-format", "--server", n.http, "--token", dispatchToken)
	wantAll(t, fmt.Sprint(err), "admin", "403")
	n.stop()
	n.start()
	n.wantActivation(firstInTheLog)
}

func TestEveryReaderTakesTheActivationRecord(t *testing.T) {
	t.Parallel()
	n := newNode(t, "127.0.0.1", crew(""))
	n.data = stage.Released(t, "v1")
	calls := n.ask("calls")
	n.start()
	n.wantActivation(`"Upkeep"`)
	if after := n.ask("calls"); strings.Count(after, "\n") != strings.Count(calls, "\n") {
		t.Errorf("before the activation:\n%s\nafter it:\n%s", calls, after)
	}
	n.member("engine5") // The feed must go on past the record.
	wantAll(t, strings.Join(n.feed(token, "kind=presence"), "\n"), "sip:engine5@mcptt.example.org")
	for range 2 { // Through the node, and from its directory.
		wantAll(t, n.ask("replay", "--at", "now"), "engine5")
		wantAll(t, n.ask("verify"), "Verified.")
		wantAll(t, must(mcptt("verify", "--bundle", n.export("bundle"))), "Verified.")
		n.stop()
	}
}
