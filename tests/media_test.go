package tests

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/internal/outside"
)

// configOf has users who may do anything, at their radios.
func configOf(more string, radios ...*radio) string {
	config, _, _ := strings.Cut(configFor("", ""), "users:\n")
	config += more + "\nusers:\n"
	for _, r := range radios {
		config += fmt.Sprintf(`  - {id: "sip:%[1]s@mcptt.example.org", identity: "sip:%[1]s@example.org", contact: "%s", answer-mode: automatic,
     allow: [private-call, automatic-commencement, private-call-participation, request-first-to-answer-call,
       request-remote-initiated-ambient-listening, request-locally-initiated-ambient-listening]}
`, r.name, r.contact())
	}
	return config
}

var private = infoBody("private", "")

func listening(kind string) string {
	return infoBody("ambient-listening", "<anyExt><ambient-listening-type>"+kind+"</ambient-listening-type></anyExt>")
}

// converse has each radio talk in turn, while the other tries to talk over it.
func converse(a, b *radio) {
	for i, pair := range [][2]*radio{{a, b}, {b, a}} {
		talker, listener, words := pair[0], pair[1], utterance(uint32(i))
		talker.press()
		listener.say(utterance(9)[0])
		time.Sleep(100 * time.Millisecond) // So that it is not taken for the start of the listener's own turn.
		talker.say(words...)
		listener.wantHeard(words)
		talker.control(floorRelease)
	}
}

func overhear(listener, listenedTo *radio) {
	listener.say(utterance(9)...)
	listenedTo.say(utterance(1)...)
	listener.wantHeard(utterance(1))
	listenedTo.wantHeard(nil)
}

func TestSpeechCrossesEachKindOfCall(t *testing.T) {
	t.Parallel()
	behindNAT := func(r *radio) { r.host = "10.0.0.7" } // A node on loopback sends nothing there.
	noFloor := func(r *radio) { r.media = "" }
	for name, c := range map[string]struct {
		radio    func(*radio)
		play     func(service string, alice, bob *radio)
		timeline string
	}{
		"private":    {nil, func(s string, alice, bob *radio) { alice.call(s, private, "bob"); converse(alice, bob) }, "bob has the floor"},
		"behind NAT": {behindNAT, func(s string, alice, bob *radio) { alice.call(s, private, "bob"); converse(alice, bob) }, "bob has the floor"},
		"first-to-answer": {nil, func(s string, alice, bob *radio) {
			alice.call(s, infoBody("first-to-answer", ""), "carol", "bob")
			converse(alice, bob)
		}, "bob has the floor"},
		"remote-init": {nil, func(s string, alice, bob *radio) {
			alice.call(s, listening("remote-init"), "bob")
			overhear(alice, bob)
		}, "bob has the floor"},
		"local-init": {nil, func(s string, alice, bob *radio) { alice.call(s, listening("local-init"), "bob"); overhear(bob, alice) }, "alice has the floor"},
		"full duplex": {noFloor, func(s string, alice, bob *radio) {
			alice.call(s, private, "bob")
			alice.say(utterance(1)...)
			bob.say(utterance(2)...)
			alice.wantHeard(utterance(2))
			bob.wantHeard(utterance(1))
		}, "speech is relayed"},
		"pre-established": {nil, func(s string, alice, bob *radio) {
			alice.establish(s)
			bob.establish(s)
			alice.refer(private, "bob")
			converse(alice, bob)
		}, "alice no longer has the floor: released"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			change := func(r *radio) {
				if c.radio != nil {
					c.radio(r)
				}
			}
			alice, bob, carol := newRadio(t, "alice", change), newRadio(t, "bob", change), newRadio(t, "carol", func(r *radio) { r.ring = -1 })
			n := serve(t, "127.0.0.1", configOf("", alice, bob, carol))
			c.play(n.sip, alice, bob)
			carol.wantHeard(nil)
			id := n.history()[0].ID
			eventually(t, "the timeline to say "+c.timeline, func() bool { return strings.Contains(n.ask("replay", "--call", id), c.timeline) })
			n.judge()
			speech, control := alice.heard()
			bobsSpeech, bobsControl := bob.heard()
			if outside.CheckSpeech(t, append(speech, bobsSpeech...), true); name != "full duplex" {
				outside.CheckFloor(t, append(control, bobsControl...))
			}
		})
	}
}

func TestCalleeHearsTheFirstWordOfAnEarlyAnswer(t *testing.T) {
	t.Parallel()
	alice, bob := newRadio(t, "alice"), newRadio(t, "bob", func(r *radio) { r.ring = 2 * time.Second })
	n := serve(t, "127.0.0.1", configOf("media: {early-answer: true}", alice, bob))
	alice.call(n.sip, private, "bob")
	alice.press()
	alice.say(utterance(1)...)
	bob.wantHeard(utterance(1))
	wantAll(t, n.ask("replay", "--call", n.history()[0].ID, "--sip"), "P-Answer-State: Unconfirmed")
}

// resumption talks on through a fault, and returns how long the listener heard nothing.
func resumption(talker, listener *radio, fault func()) time.Duration {
	talker.t.Helper()
	began := time.Now()
	fault()
	word := utterance(uint32(began.UnixNano()))[0]
	eventually(talker.t, "speech to flow again", func() bool {
		talker.control(floorRequest) // Its grant may have run out meanwhile.
		talker.say(word)
		time.Sleep(40 * time.Millisecond)
		speech, _ := listener.heard()
		return slices.ContainsFunc(speech, func(p []byte) bool { return bytes.Equal(p, word) })
	})
	return time.Since(began)
}

func (r *radio) wantRisingSequence() {
	r.t.Helper()
	var numbers []uint16
	_, control := r.heard()
	for _, m := range control {
		if i := bytes.Index(m[12:], []byte{8, 2}); isFloor(m, floorIdle) || isFloor(m, floorTaken) {
			numbers = append(numbers, binary.BigEndian.Uint16(m[12+i+2:]))
		}
	}
	if len(numbers) < 2 || !slices.IsSorted(numbers) || len(slices.Compact(slices.Clone(numbers))) != len(numbers) {
		r.t.Errorf("%s got the sequence numbers %v", r.name, numbers)
	}
}

func TestSpeechSurvivesARestart(t *testing.T) {
	t.Parallel()
	alice, bob := newRadio(t, "alice"), newRadio(t, "bob", func(r *radio) { r.host = "10.0.0.7" })
	n := serve(t, "127.0.0.1", configOf("", alice, bob))
	alice.call(n.sip, private, "bob")
	converse(alice, bob)
	eventually(t, "the floor's record", func() bool {
		return strings.Contains(n.ask("replay", "--call", n.history()[0].ID), "bob no longer has")
	})
	for range 2 {
		resumption(alice, bob, func() { n.kill(); n.start() }) // Bob is silent, so only the log knows his address.
	}
	bob.wantRisingSequence()
}

// talkingCluster has a call on demand, and two idle sessions.
func talkingCluster(t testing.TB) (c cluster, pairs [][2]*radio) {
	t.Helper()
	radios := []*radio{newRadio(t, "alice"), newRadio(t, "bob"), newRadio(t, "carol"), newRadio(t, "dave")}
	c = newCluster(t, configOf(withSecret+"timers: {floor-idle: 0s}", radios...))
	service := c.start()[0].sip
	radios[0].call(service, private, "bob")
	radios[2].establish(service)
	radios[3].establish(service)
	return c, [][2]*radio{{radios[0], radios[1]}, {radios[2], radios[3]}}
}

func TestSpeechSurvivesItsNode(t *testing.T) {
	t.Parallel()
	c, pairs := talkingCluster(t)
	for i, n := range c {
		resumption(pairs[0][0], pairs[0][1], n.kill)
		if i > 0 {
			resumption(pairs[1][0], pairs[1][1], func() {})
		}
		n.start()
		if c.awaitWhole(); i == 0 { // The sessions were idle through the first loss.
			pairs[1][0].refer(private, "dave")
			converse(pairs[1][0], pairs[1][1])
		}
	}
	pairs[0][1].wantRisingSequence()
	pairs[1][1].wantRisingSequence()
}

func TestAHeldCallTakesFewFiles(t *testing.T) {
	t.Parallel()
	holdCalls(t, 100, 1000)
}

// holdCalls has a node hold some calls at once, under a limit on its open files.
func holdCalls(t *testing.T, calls, filesMax int) {
	address := freeAddress(t, "127.0.0.1")
	n := serve(t, "127.0.0.1", configFor("sip:bob@"+address+";transport=udp", "timers: {floor-idle: 0s}"))
	run(t, outside.Tool(t, "prlimit"), "--pid", fmt.Sprint(n.process.Process.Pid), fmt.Sprint("--nofile=", filesMax))
	args := slices.Concat(tireless, []string{"-m", fmt.Sprint(calls)})
	callee(t, benchCallee, address, args...)
	succeed(n.caller("CallerLeavesTheCallUp", "alice", "bob", slices.Concat(args, unhurried, []string{"-recv_timeout", "32000"})...))
	eventually(t, "all calls to be answered", func() bool { return n.metric("mcptt_calls_answered_total") == float64(calls) })
	t.Logf("%d open files", len(must(os.ReadDir(fmt.Sprintf("/proc/%d/fd", n.process.Process.Pid)))))
	if live := n.metric("mcptt_calls"); live != float64(calls) {
		t.Errorf("%v calls are live", live)
	}
}

func TestMediaFlagIsChecked(t *testing.T) {
	t.Parallel()
	for flag, want := range map[string]string{
		"127.0.0.1:10000": "HOST:LOW-HIGH", "127.0.0.1:10000-70000": "HOST:LOW-HIGH", "127.0.0.1:10000-10005": "no room for a call",
		"127.0.0.1:10009-10000": "no room for a call", "0.0.0.0:10000-10099": "loopback only",
	} {
		_, err := mcptt("serve", "--data", t.TempDir(), "--sip", "127.0.0.1:0", "--http", "127.0.0.1:0", "--media", flag)
		wantAll(t, fmt.Sprint(err), want)
	}
}
