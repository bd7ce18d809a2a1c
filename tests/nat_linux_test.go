package tests

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcptt/mcptt/internal/outside"
)

// The addresses of a mobile network. It is made of three network namespaces, and has no way out of them.
const (
	handsetHost   = "10.0.0.7"
	neighbourHost = "10.0.0.8" // The NAT gives it the same IP address, and never a port that the handset has had.
	nodeHost      = "192.0.2.1"
	deskHost      = "192.0.2.2" // A radio beside the node, behind no NAT.
)

// mobileNetwork is a handset behind the Linux NAT, which gives each flow a random port and lets nothing else in.
type mobileNetwork struct {
	t                  testing.TB
	handset, nat, core string
}

func newMobileNetwork(t testing.TB) *mobileNetwork {
	t.Helper()
	ip, nft := outside.Tool(t, "ip"), outside.Tool(t, "nft")
	outside.Tool(t, "conntrack")
	prefix := fmt.Sprint("mcptt-", os.Getpid(), "-", nodes.Add(1))
	m := &mobileNetwork{t: t, handset: prefix + "-handset", nat: prefix + "-nat", core: prefix + "-core"}
	for _, name := range []string{m.handset, m.nat, m.core} {
		if out, err := exec.Command(ip, "netns", "add", name).CombinedOutput(); err != nil {
			outside.Missing(t, "this user cannot make a network namespace: "+string(out))
		}
		t.Cleanup(func() { run(t, ip, "netns", "delete", name) })
	}
	names := strings.NewReplacer("HANDSET", m.handset, "NAT", m.nat, "CORE", m.core)
	for line := range strings.Lines(names.Replace(`-n NAT link add inside type veth peer name eth0 netns HANDSET
		-n NAT link add outside type veth peer name eth0 netns CORE
		-n NAT address add 10.0.0.1/24 dev inside
		-n NAT address add 192.0.2.254/24 dev outside
		-n NAT link set inside up
		-n NAT link set outside up
		-n HANDSET address add ` + handsetHost + `/24 dev eth0
		-n HANDSET address add ` + neighbourHost + `/24 dev eth0
		-n HANDSET link set eth0 up
		-n HANDSET route add default via 10.0.0.1
		-n CORE address add ` + nodeHost + `/24 dev eth0
		-n CORE address add ` + deskHost + `/24 dev eth0
		-n CORE link set eth0 up
		-n CORE link set lo up`)) {
		run(t, ip, strings.Fields(line)...)
	}
	m.run(m.nat, "sh", "-c", "echo 1 >/proc/sys/net/ipv4/ip_forward")
	m.run(m.nat, nft, "-f", writeFile(t, "nat.nft", `table ip nat {
		chain leaving {
			type nat hook postrouting priority srcnat
			ip saddr `+handsetHost+` meta l4proto udp masquerade to :20000-49999 fully-random
			ip saddr `+neighbourHost+` meta l4proto udp masquerade to :50000-59999 fully-random
		}
		chain unasked { type filter hook input priority filter; iifname "outside" drop; }
	}`))
	return m
}

func (m *mobileNetwork) run(namespace string, command ...string) {
	m.t.Helper()
	run(m.t, "ip", append([]string{"netns", "exec", namespace}, command...)...)
}

// flush has the NAT forget every mapping, as a carrier's does when it restarts.
func (m *mobileNetwork) flush() { m.run(m.nat, "conntrack", "--flush") }

// listen opens a socket in a namespace. The thread must return and live on: the nodes that it has started would die with it.
func (m *mobileNetwork) listen(namespace, host string, handle func(*net.UDPConn, []byte, netip.AddrPort)) *net.UDPConn {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, away := must(os.Open("/proc/thread-self/ns/net")), must(os.Open("/run/netns/"+namespace))
	defer home.Close()
	defer away.Close()
	must(0, unix.Setns(int(away.Fd()), unix.CLONE_NEWNET))
	defer func() { must(0, unix.Setns(int(home.Fd()), unix.CLONE_NEWNET)) }()
	return listen(m.t, net.JoinHostPort(host, "0"), handle)
}

// radio signals from one host, and has its media at another or the same.
func (m *mobileNetwork) radio(name, namespace, host, mediaHost string) *radio {
	r := newRadio(m.t, name, func(r *radio) { r.host = mediaHost })
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sip = m.listen(namespace, host, r.takeSIP)
	r.speech = m.listen(namespace, mediaHost, func(_ *net.UDPConn, data []byte, _ netip.AddrPort) { r.takeMedia(&r.packets, data) })
	r.floor = m.listen(namespace, mediaHost, func(_ *net.UDPConn, data []byte, _ netip.AddrPort) { r.takeMedia(&r.controls, data) })
	return r
}

// call starts a node on every address of the core, and has alice call bob, who is beside it.
func (m *mobileNetwork) call(alice *radio) (bob *radio) {
	bob = m.radio("bob", m.core, deskHost, deskHost)
	config := configOf("timers: {floor-idle: 0s, floor-talk: 10m}", alice, bob)
	n := newNode(m.t, "127.0.0.1", strings.Replace(config, "127.0.0.1/32", "192.0.2.0/24", 1))
	n.launchAs(append([]string{"ip", "netns", "exec", m.core, program, "serve", "--data", n.data, "--sip", "[::]:5060", "--http", n.http}, n.args...)...)
	n.awaitStart()
	alice.call(nodeHost+":5060", private, "bob")
	return bob
}

// talksTo has a radio take the floor and talk until it is heard.
func (r *radio) talksTo(listener *radio, meanwhile func()) {
	r.t.Helper()
	word := fmt.Append(utterance(uint32(len(r.name)))[0], time.Now().UnixNano()) // The radio keeps its SSRC.
	eventually(r.t, listener.name+" to hear "+r.name, func() bool {
		meanwhile()
		r.control(floorRequest)
		r.say(word)
		time.Sleep(10 * time.Millisecond)
		speech, _ := listener.heard()
		return slices.ContainsFunc(speech, func(p []byte) bool { return bytes.Equal(p, word) })
	})
}

// bindingRequest is STUN with no attribute.
var bindingRequest = []byte("\x00\x01\x00\x00\x21\x12\xa4\x42transaction1")

func TestSpeechFollowsAHandsetThroughARealNAT(t *testing.T) {
	t.Parallel()
	m := newMobileNetwork(t)
	alice := m.radio("alice", m.handset, handsetHost, handsetHost)
	bob := m.call(alice)

	// Alice has only listened so far, and has no ICE.
	bob.talksTo(alice, func() { alice.say(bindingRequest) })
	bob.control(floorRelease)

	// A neighbour behind the same NAT has found her port.
	neighbour := m.radio("neighbour", m.handset, neighbourHost, neighbourHost)
	neighbour.relay = alice.relayAddress()
	intrude := func() { neighbour.say(bindingRequest, utterance(66)[0]) }

	alice.talksTo(bob, intrude)
	for range 3 {
		m.flush() // While she talks.
		alice.talksTo(bob, intrude)
		alice.press() // Floor Granted reaches her.
		alice.control(floorRelease)
		bob.talksTo(alice, intrude)

		m.flush() // While she listens. Her next keep-alive has her SSRC.
		bob.talksTo(alice, func() { intrude(); alice.say(utterance(uint32(len("alice")))[0][:12]) })
		bob.control(floorRelease)
		alice.talksTo(bob, intrude)
	}
	neighbour.wantHeard(nil)
	if speech, _ := bob.heard(); slices.ContainsFunc(speech, func(p []byte) bool { return bytes.Equal(p, utterance(66)[0]) }) {
		t.Error("bob has heard the neighbour")
	}
}

// BenchmarkNATRebinding measures the gap in a talker's speech when the NAT forgets its mappings.
func BenchmarkNATRebinding(b *testing.B) {
	m := newMobileNetwork(b)
	alice := m.radio("alice", m.handset, handsetHost, handsetHost)
	bob := m.call(alice)
	var gaps []time.Duration
	for b.Loop() {
		alice.talksTo(bob, func() {})
		lastHeard := time.Now()
		m.flush()
		alice.talksTo(bob, func() {})
		gaps = append(gaps, time.Since(lastHeard))
	}
	slices.Sort(gaps)
	b.ReportMetric(float64(gaps[len(gaps)/2].Milliseconds()), "median-ms")
	if worst := gaps[len(gaps)-1]; worst > time.Second {
		b.Errorf("the longest gap was %v", worst)
	} else {
		b.ReportMetric(float64(worst.Milliseconds()), "worst-ms")
	}
}

func TestAnIPv6OfferOverIPv4(t *testing.T) {
	t.Parallel()
	m := newMobileNetwork(t) // A node on every address needs a namespace of its own.
	m.run(m.core, "ip", "address", "add", "2001:db8::1/64", "dev", "eth0", "nodad")
	alice := m.radio("alice", m.core, deskHost, "2001:db8::1")
	bob := m.call(alice)
	converse(alice, bob)
	if hers, his := alice.relayAddress(), bob.relayAddress(); !hers.Addr().Is6() || !his.Addr().Is4() {
		t.Errorf("alice was given %v, and bob %v", hers, his)
	}
}

func TestACallMovesFromIPv4ToIPv6(t *testing.T) {
	t.Parallel()
	m := newMobileNetwork(t)
	m.run(m.core, "ip", "address", "add", "2001:db8:1::1/64", "dev", "eth0", "nodad") // The node has no default route.
	alice := m.radio("alice", m.core, deskHost, deskHost)
	m.call(alice)
	alice.request("INVITE", "", "", "application/sdp", strings.ReplaceAll(alice.sdp(), "IN IP4 "+deskHost, "IN IP6 2001:db8:1::7"))
	if given := alice.relayAddress().Addr(); given.String() != "2001:db8:1::1" {
		t.Errorf("alice was given %v", given)
	}
}
