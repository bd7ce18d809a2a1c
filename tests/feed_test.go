package tests

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	handheld "github.com/mcptt/mcptt/adapters/radio"
	"github.com/mcptt/mcptt/internal/outside"
)

func TestTheStockNATSCommandIsHeldToItsRoles(t *testing.T) {
	t.Parallel()
	tool, own, tcp, ws := outside.Tool(t, "nats"), newAuthority(t), freeAddress(t, "127.0.0.1"), freeAddress(t, "127.0.0.1")
	config := strings.Replace(crew(""), "operators:\n", "operators:\n  - {name: clerk, token: a-token-for-admin-only, roles: [admin, ambient]}\n", 1)
	n := serve(t, "127.0.0.1", config, "--feed", tcp, "--feed-ws", ws, "--feed-tls", "--tls-cert", own.cert, "--tls-key", own.key)
	flags := func(url, token string, args ...string) []string {
		return append([]string{"--no-context", "--server", url, "--tlsca", own.ca, "--token", token}, args...)
	}
	try := func(token string, args ...string) string {
		out, _ := exec.CommandContext(t.Context(), tool, flags("tls://"+tcp, token, args...)...).CombinedOutput() // What it prints is looked at.
		return string(out)
	}
	subscribe := func(url, token, subject string) *running {
		return background(t, tool, flags(url, token, "subscribe", subject, "mcptt.feed.v1.live")...).await(`{"cursor"`)
	}
	plain, cleared := subscribe("tls://"+tcp, dispatchToken, "mcptt.feed.v1.*.>"), subscribe("wss://"+ws, token, "mcptt.feed.v1.all.>")
	medics := subscribe("wss://"+ws, dispatchToken, "mcptt.feed.v1.user.sip:medic1@mcptt~example~org.call.*")
	inboxes := subscribe("tls://"+tcp, dispatchToken, "_INBOX.>")
	shift(n)

	for _, subject := range []string{"mcptt.log.>", "mcptt.stored.>", ">", "$SYS.>"} {
		wantAll(t, try(token, "subscribe", subject, "--wait=1s"), "Permissions Violation for Subscription")
	}
	for _, subject := range []string{"mcptt.feed.v1.all.call.ended", "mcptt.log.call.x", "$JS.API.STREAM.INFO.MCPTT", "_INBOX.x"} {
		wantAll(t, try(token, "publish", subject, "forged"), "Permissions Violation for Publish")
	}
	for _, wrong := range []string{"", "wrong", "a-token-for-admin-only"} {
		wantAll(t, try(wrong, "subscribe", "mcptt.feed.>", "--wait=1s"), "Authorization Violation")
	}
	try(dispatchToken, "publish", "mcptt.request.v1.read", "forged", "--reply", "mcptt.feed.v1.all.call.ended")

	schemas := loadDocument(t, "asyncapi.yaml").Components.Schemas
	batch := try(token, "request", "--raw", "mcptt.request.v1.read", `{"after":"0","kinds":["call"]}`)
	wantValid(t, schemas["batch"], batch)
	wantValid(t, loadDocument(t, "openapi.yaml").Components.Schemas["Snapshot"], try(token, "request", "--raw", "mcptt.request.v1.snapshot", ""))
	wantAll(t, batch, "ambient-listening", `"live":true`)
	wantAll(t, try(token, "request", "mcptt.request.v1.read", `{"after":"0000000000ff-0000-0000000000001"}`), "cursor-gone")
	wantAll(t, try(token, "request", "mcptt.request.v1.read", `{"since":"0"}`), "bad-request")

	all := n.feed(token, "")
	cleared.await(all[len(all)-1])
	wantAll(t, cleared.printed(), all...)
	for who, seen := range map[string]struct {
		text   string
		hidden []string
	}{
		"without the role": {plain.await("floor.granted").printed() + try(dispatchToken, "request", "mcptt.request.v1.read", `{"after":"0"}`), []string{"ambient", "bad-request"}},
		"of one user":      {medics.await("call.refused").printed(), []string{"ambient", "floor.", `"answered_by":"sip:control`}},
		"of the inboxes":   {inboxes.printed(), []string{"ambient", `"units"`}},
	} {
		if slices.ContainsFunc(seen.hidden, func(text string) bool { return strings.Contains(seen.text, text) }) {
			t.Errorf("a subscriber %s has one of %q in:\n%s", who, seen.hidden, seen.text)
		}
	}
}

func TestAnOperatorWhoLosesARoleIsCutOff(t *testing.T) {
	t.Parallel()
	address := freeAddress(t, "127.0.0.1")
	n := serve(t, "127.0.0.1", crew(""), "--feed", address)
	connect := func(token string) *nats.Conn {
		conn := must(nats.Connect(address, nats.Token(token), nats.NoReconnect()))
		t.Cleanup(conn.Close)
		return conn
	}
	changed, unchanged, stream := connect(token), connect(dispatchToken), n.follow(token, "", "")
	must(0, os.WriteFile(n.config, []byte(strings.Replace(crew(""), "ambient, admin", "admin", 1)), 0o600))
	n.signal(syscall.SIGHUP)
	eventually(t, "the connection to close", changed.IsClosed)
	for range stream { // It must end.
	}
	control := n.member("control")
	n.member("medic1")
	must(control.Call(t.Context(), handheld.Request{To: []string{"medic1"}, Type: handheld.Listen}))
	for _, conn := range []*nats.Conn{connect(token), unchanged} {
		if snapshot := string(must(conn.Request("mcptt.request.v1.snapshot", nil, patience)).Data); strings.Contains(snapshot, "ambient") || !strings.Contains(snapshot, "cursor") {
			t.Error(snapshot)
		}
	}
}

func TestTwoConsolesAcknowledgeAtOnce(t *testing.T) {
	t.Parallel()
	n := serve(t, "127.0.0.1", crew(""))
	n.member("engine5").ring(n.member("control"), handheld.Request{Emergency: true})()
	var raised struct{ Data struct{ Alarm string } }
	must(0, json.Unmarshal([]byte(n.feed(token, "kind=emergency")[0]), &raised))
	var answers [8]string
	var racing sync.WaitGroup
	for i := range answers {
		racing.Go(func() {
			_, answers[i] = n.request(http.MethodPost, "/api/v1/alarms/"+raised.Data.Alarm+"/acknowledge", []string{token, dispatchToken}[i%2])
		})
	}
	racing.Wait()
	n.kill()
	n.start()
	_, alarms := n.get("/api/v1/alarms", token)
	if events := n.feed(token, "kind=emergency"); len(slices.Compact(answers[:])) != 1 || len(events) != 2 || !strings.Contains(alarms, strings.TrimSpace(answers[0])) {
		t.Errorf("they are told %s; the feed has %s; after a restart there are %s", answers, events, alarms)
	}
	wantAll(t, alarms, "acknowledged_by")
}

// printedEvents returns the whole lines of JSON.
func (r *running) printedEvents() (events []string) {
	for line := range strings.Lines(r.printed()) {
		if event, whole := strings.CutSuffix(line, "\n"); whole && line[0] == '{' {
			events = append(events, event)
		}
	}
	return events
}

func TestFollowersLoseNothingWithTheirNode(t *testing.T) {
	t.Parallel()
	example := filepath.Join(t.TempDir(), "subscriber")
	run(t, "go", "build", "-o", example, "../examples/subscriber")
	follow := func(command ...string) *running {
		return background(t, "env", append([]string{"MCPTT_TOKEN=" + token}, command...)...)
	}
	l := newLoad(t)
	l.rate = min(l.rate, 6) // Enough for each node to have calls.
	c, feeds := newCluster(t, l.config(withSecret)), map[*node]string{}
	for _, n := range c {
		feeds[n] = freeAddress(t, "127.0.0.1")
		n.args = append(n.args, "--feed", feeds[n])
	}
	c = c.start().led()
	l.start(c[0].sip)
	var snapshot struct{ Cursor string }
	_, body := c[0].get("/api/v1/snapshot", token)
	must(0, json.Unmarshal([]byte(body), &snapshot))
	watch := follow(program, "watch", "--json", "--after", snapshot.Cursor, "--server", c[0].http+","+c[1].http).await("Live, at " + c[0].http)
	subscriber := follow(example, balance(t, feeds[c[0]], feeds[c[2]])).await("call.ended")
	words := follow(program, "watch", "--server", c[2].http, "--kind", "call")

	c[0].kill()
	watch.await("NOT LIVE").await("Live, at " + c[1].http)
	l.flow()
	l.check(c[1]).wantTakeovers(t, []string{c[0].name})
	words.await("call.answered             alice@mcptt.example.org to bob@mcptt.example.org, private, answered by bob@")
	all := c[1].feed(token, "")
	from := slices.IndexFunc(all, func(event string) bool { return parseEvent(event).ID > snapshot.Cursor })
	for follower, want := range map[*running][]string{watch: all[from:], subscriber: all} {
		if got := follower.await(want[len(want)-1]).printedEvents(); !slices.Equal(got, want) {
			t.Errorf("%s has %d events, and they are not the %d of the log", follower.cmd, len(got), len(want))
		}
	}
	wantAll(t, strings.Join(all, ""), "call.changed") // The takeover.
	if _, err := mcptt("watch", "--server", c[1].http, "--token", "wrong"); err == nil || !strings.Contains(err.Error(), "401") {
		t.Errorf("with a wrong token: %v", err)
	}
}

// BenchmarkFeed has 100 consoles follow 200 calls a second. Its times run from a record's decision to a console's socket. Use -benchtime 30s.
func BenchmarkFeed(b *testing.B) {
	const consoles = 100
	for _, way := range []string{"sse", "nats"} {
		b.Run(way, func(b *testing.B) {
			bob, address, operators := freeAddress(b, "127.0.0.1"), freeAddress(b, "127.0.0.1"), "operators:\n"
			for i := range consoles {
				operators += fmt.Sprintf("  - {name: desk%d, token: a-long-token-for-desk-%[1]d, roles: [dispatch]}\n", i)
			}
			n := serve(b, "127.0.0.1", strings.Replace(configFor("sip:bob@"+bob+";transport=udp", ""), "operators:\n", operators, 1), "--feed", address)
			var waits delays
			take := func(event string) {
				if _, rest, found := strings.Cut(event, `"time":"`); found {
					waits.since(must(time.Parse(time.RFC3339, rest[:strings.IndexByte(rest, '"')])).UnixNano())
				}
			}
			for i := range consoles {
				if token := fmt.Sprint("a-long-token-for-desk-", i); way == "nats" {
					conn := must(nats.Connect(address, nats.Token(token)))
					defer conn.Close()
					must(conn.Subscribe("mcptt.feed.v1.all.>", func(m *nats.Msg) { take(string(m.Data)) }))
					must(0, conn.Flush())
				} else {
					go func(events <-chan string) {
						for event := range events {
							take(event)
						}
					}(n.follow(token, "", ""))
				}
			}
			load := []string{"-m", "1000000", "-timeout", "600s"}
			callee(b, benchCallee, bob, load...)
			n.caller("../bench/caller.xml", "alice", "bob", append(load, "-r", "200", "-d", "1000")...)
			time.Sleep(5 * time.Second) // Until as many calls end as begin, and the heaps have their size.
			waits.mu.Lock()
			waits.all = slices.Repeat([]time.Duration{1}, 1<<22)[:0]
			waits.mu.Unlock()
			before := n.metric("mcptt_calls_admitted_total")
			for b.Loop() {
				time.Sleep(time.Second)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(waits.report(b, "delivery"))/b.Elapsed().Seconds(), "deliveries/s")
			b.ReportMetric((n.metric("mcptt_calls_admitted_total")-before)/b.Elapsed().Seconds(), "calls/s")
		})
	}
}

// BenchmarkConsole has a browser show 2,000 calls while 50 a second come and go, and reports the time between its frames.
func BenchmarkConsole(b *testing.B) {
	bob := freeAddress(b, "127.0.0.1")
	n := serve(b, "127.0.0.1", configFor("sip:bob@"+bob+";transport=udp", "media: {relay: false}"))
	load := []string{"-m", "1000000", "-timeout", "600s"}
	callee(b, benchCallee, bob, load...)
	n.caller("../bench/caller.xml", "alice", "bob", append(load, "-r", "50", "-d", "41000", "-l", "3000")...)
	console := consoleOf(b, n.http)
	console.await("#call-count", "2,0")
	console.eval(`(window.frames = [], (function note(now) { frames.push(now); requestAnimationFrame(note) })(performance.now()))`)
	for b.Loop() {
		time.Sleep(time.Second)
	}
	var gaps []float64
	must(0, json.Unmarshal([]byte(console.eval(`JSON.stringify(frames.slice(1).map((at, i) => at - frames[i]))`)), &gaps))
	slices.Sort(gaps)
	console.photograph("crowded")
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(gaps[len(gaps)/2], "frame-p50-ms")
	b.ReportMetric(gaps[len(gaps)*99/100], "frame-p99-ms")
}
