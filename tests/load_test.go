package tests

import (
	"bytes"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

const (
	// rest is how long a call of the load stays in each state.
	rest = 1200 * time.Millisecond

	// longestLoad ends a load whose test has lost it.
	longestLoad = 8 * time.Minute
)

// load is SIPp making calls without pause: alice talks to bob, and rings dave and gives up.
type load struct {
	t                testing.TB
	bob, dave        string // Their addresses.
	rate             int    // Of calls to bob, a second. Dave gets half as many.
	callers, callees []*sipp
}

func newLoad(t testing.TB) *load {
	l := &load{t: t, bob: freeAddress(t, "127.0.0.1"), dave: freeAddress(t, "127.0.0.1"), rate: 20}
	if raced() {
		l.rate = 3
	}
	return l
}

func loadedCluster(t testing.TB) (cluster, *load) {
	t.Helper()
	l := newLoad(t)
	c := newCluster(t, l.config(withSecret)).start()
	l.start(c[0].sip)
	return c, l
}

func (l *load) config(more string) string {
	return configFor("sip:bob@"+l.bob+";transport=udp", userAt("dave", "sip:dave@"+l.dave+";transport=udp")+more)
}

// start returns once there are calls in every state. Each call has a socket of its
// own, so that nodes which share an address share the calls.
func (l *load) start(service string) {
	l.t.Helper()
	args := []string{
		"-m", strconv.Itoa(l.rate * int(longestLoad.Seconds())), "-timeout", fmt.Sprint(longestLoad.Seconds(), "s"),
		"-d", strconv.FormatInt(rest.Milliseconds(), 10), "-trace_logs", "-log_file", "notes",
		// SIPp knows only a copy of the last message for a retransmission. So it passes over the
		// others, and a call fails when what it waits for has not come in the life of a transaction.
		"-default_behaviors", "none", "-recv_timeout", "32000", "-max_non_invite_retrans", "11", "-max_invite_retrans", "7",
	}
	forBob := slices.Concat(args, l.mover(l.bob))
	l.callees = []*sipp{callee(l.t, "LoadCallee", l.bob, forBob...), callee(l.t, "LoadCancelled", l.dave, forBob...)}
	args = append(append(args, l.mover("")...), "-r", strconv.Itoa(l.rate), "-l", "3000", "-t", "un", "-max_socket", "800")
	l.callers = []*sipp{
		dial(l.t, "LoadCaller", l.bob, service, "alice", "bob", args...),
		dial(l.t, "LoadCanceller", l.bob, service, "alice", "dave", append(args, "-rp", "2000")...),
	}
	l.flow()
}

// mover is the Contact of SIPp's calls. It answers the re-INVITE that moves a call's media to another
// node, which may come at any point of a scenario, and passes other requests on to an address.
func (l *load) mover(others string) (args []string) {
	host, _, _ := net.SplitHostPort(l.bob)
	sdp := crlf("v=0\no=- 2 2 IN IP4 " + host + "\ns=-\nc=IN IP4 " + host + "\nt=0 0\nm=audio 9 RTP/AVP 99\na=rtpmap:99 AMR-WB/16000\nm=application 9 udp MCPTT\n")
	conn := listen(l.t, host+":0", func(conn *net.UDPConn, data []byte, from netip.AddrPort) {
		switch m := string(data); {
		case strings.HasPrefix(m, "INVITE"):
			_, _ = conn.WriteToUDPAddrPort(okTo(m, "sip:"+conn.LocalAddr().String(), sdp), from)
		case others != "" && (!strings.HasPrefix(m, "ACK") || field(m, "CSeq") == "1 ACK"):
			_, _ = conn.WriteToUDPAddrPort(data, netip.MustParseAddrPort(others))
		}
	})
	return []string{"-key", "mover", portOf(conn)}
}

// flow returns when a call that began after it was called has run its whole course.
func (l *load) flow() {
	l.t.Helper()
	before := l.callers[0].notes()
	eventually(l.t, "a call to be made and ended", func() bool {
		for id, seen := range l.callers[0].notes() {
			if before[id] == nil && seen.has("ended") {
				return true
			}
		}
		return false
	})
}

// stop lets the calls under way finish. SIPp must find that every one followed its scenario.
func (l *load) stop() {
	l.t.Helper()
	for _, players := range [][]*sipp{l.callers, l.callees} {
		for _, s := range players {
			_ = s.cmd.Process.Signal(syscall.SIGUSR1) // If it has died, succeed says how.
		}
		succeed(players...)
	}
}

// sighting is when, by SIPp's clock, one end of a call saw each thing.
type sighting map[string]time.Duration

func (s sighting) has(what string) bool { _, seen := s[what]; return seen }

// notes returns what a SIPp has seen so far, by the caller's Call-ID. It is
// polled while nodes need the processors, so it parses only the lines that are new.
func (s *sipp) notes() map[string]sighting {
	text, _ := os.ReadFile(filepath.Join(s.cmd.Dir, "notes")) // It may not have begun.
	text = text[:bytes.LastIndexByte(text, '\n')+1]
	for line := range strings.Lines(string(text[s.parsed:])) {
		var what, id string
		var ms time.Duration
		if _, err := fmt.Sscanf(line, "%s %s %d\n", &what, &id, &ms); err != nil {
			continue
		}
		if s.seen[id] == nil {
			s.seen[id] = sighting{}
		}
		s.seen[id][what] = ms * time.Millisecond
	}
	s.parsed = len(text)
	return maps.Clone(s.seen)
}

// longestWait runs a fault, and returns the longest that a caller then waited for a response
// which the service gives at once: 100 to INVITE, 200 to BYE, 487 after CANCEL.
func (l *load) longestWait(fault func()) (longest time.Duration) {
	l.t.Helper()
	waits := func() map[string]time.Duration {
		all := map[string]time.Duration{}
		for _, caller := range l.callers {
			for id, seen := range caller.notes() {
				for asked, told := range map[string]string{"inviting": "tried", "ending": "ended"} {
					if seen.has(told) {
						all[asked+id] = seen[told] - seen[asked]
					}
				}
			}
		}
		return all
	}
	earlier := waits()
	fault()
	l.flow()
	for request, wait := range waits() {
		if _, old := earlier[request]; !old {
			longest = max(longest, wait)
		}
	}
	return longest.Round(10 * time.Millisecond)
}
