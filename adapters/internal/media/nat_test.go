package media

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pion/stun/v3"

	"github.com/mcptt/mcptt/adapters/internal/mcpt"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/hosting"
)

// The latch has its own tests. These show that each kind of datagram reaches it for what it is.

func TestBareSTUNOpensAPathAndNeverMovesIt(t *testing.T) {
	for _, kind := range []stun.MessageType{stun.BindingRequest, stun.NewType(stun.MethodBinding, stun.ClassIndication)} {
		for _, signalling := range []string{"203.0.113.5", "a-proxy"} {
			r, bare := newRig(8), stun.MustBuild(stun.TransactionID, kind).Raw
			b := r.call(peer("alice", "10.0.0.7:4000", signalling, ""), bob)
			want(t, r.send(b, 0, 0, "203.0.113.5:61000", bare), "")
			r.now = r.now.Add(time.Minute)
			r.send(b, 0, 0, "203.0.113.5:61001", bare)
			want(t, r.send(b, 1, 0, bobAt, packet), "203.0.113.5:61000")
		}
	}
}

func TestFloorControlFollowsANewPort(t *testing.T) {
	r, release := newRig(8), []byte("\x84\xcc\x00\x02ssrcMCPT")
	b := talking(r, peer("bob", "10.0.0.7:4000", "203.0.113.5", withFloor))
	r.send(b, 1, control, "203.0.113.5:61000", release)
	r.now = r.now.Add(500 * time.Millisecond)
	want(t, r.send(b, 1, control, "203.0.113.5:61001", []byte("\x84\xcc\x00\x02elseMCPT")), "")
	want(t, r.send(b, 1, control, "203.0.113.5:61002", release), "203.0.113.5:61002 203.0.113.5:61002") // How the floor stands, and the answer.
}

func TestRTPWithoutPayloadIsAKeepAlive(t *testing.T) {
	r, empty := newRig(8), packet[:rtpHeader]
	b := talking(r, peer("bob", "10.0.0.7:4000", "203.0.113.5", withFloor))
	want(t, r.send(b, 1, 0, "203.0.113.5:61000", empty), "") // Speech would draw a Floor Revoke.
	r.now = r.now.Add(500 * time.Millisecond)
	r.send(b, 1, 0, "203.0.113.5:61001", empty)
	want(t, r.send(b, 0, 0, "198.51.100.1:4000", packet), "203.0.113.5:61001")
}

func TestEachStreamHasItsOwnICECredentials(t *testing.T) {
	r, alice := newRig(8), peer("alice", "10.0.0.7:4000", "203.0.113.5", withFloor+"\na=ice-ufrag:her-floor")
	alice.FloorICE = events.ICECredentials{Ufrag: "our-floor", Password: "other"}
	b := r.call(alice, peer("bob", bobAt, "198.51.100.2", withFloor))
	nominate := func(username, password string) int {
		check := stun.MustBuild(stun.TransactionID, stun.BindingRequest, stun.NewUsername(username),
			stun.RawAttribute{Type: stun.AttrUseCandidate}, stun.NewShortTermIntegrity(password)).Raw
		return strings.Count(r.send(b, 0, control, "203.0.113.7:62000", check), "203.0.113.7:62000")
	}
	// None; the response alone; the response and Floor Idle.
	want(t, fmt.Sprint(nominate("ours:her-floor", "secret"), nominate("our-floor:alice", "other"), nominate("our-floor:her-floor", "other")), "0 1 2")
}

func TestAPartnersFloorMessagesAreMadeCompatible(t *testing.T) {
	r := newRig(8)
	b := r.Open([2]Wish{}, false, r)
	alice := peer("alice", "198.51.100.1:4000", "198.51.100.1", withFloor)
	b.Follow(hosting.Media{Sides: [2]hosting.Side{alice, peer("fire", bobAt, "198.51.100.2", withFloor)}, Passes: true})
	cause, indicator := mcpt.Number(mcpt.RejectCause, 4), mcpt.Number(mcpt.Indicator, mcpt.Emergency)
	for _, c := range []struct {
		mcpt.Message
		fields string
	}{
		{mcpt.Message{Type: mcpt.FloorDeny, Fields: []mcpt.Field{cause, indicator}}, "\x02\x09\x00\x04not now\x00"},
		{mcpt.Message{Type: mcpt.FloorRevoke, Fields: []mcpt.Field{indicator, cause}}, "\x02\x09\x00\x04not now\x00"},
		{mcpt.Message{Type: mcpt.QueueInfo, Fields: []mcpt.Field{mcpt.Octets(mcpt.QueuePlace, 1, 5), indicator}}, "\x03\x02\x01\x05"},
		{mcpt.Message{Type: mcpt.FloorIdle, Fields: []mcpt.Field{indicator}}, "\x0d\x02\x10\x00"},
	} {
		r.send(b, 1, control, "198.51.100.2:4002", c.Append(nil))
		want(t, string(r.last[12:]), c.fields)
	}
}

func TestTheOfferChoosesTheIPVersion(t *testing.T) {
	route := func(peer netip.Addr) netip.Addr {
		switch {
		case peer.IsLoopback():
			return peer
		case peer.Is6():
			return netip.MustParseAddr("2001:db8::10")
		}
		return here
	}
	for _, c := range []struct{ bind, signalling, stated, hosts string }{
		{"::", "198.51.100.1", "2001:db8::7", "2001:db8::10 192.0.2.1"},
		{"::", "2001:db8::7", "10.0.0.7", "192.0.2.1 2001:db8::10"},
		{"::", "198.51.100.1", "10.0.0.7", "192.0.2.1 2001:db8::10"},
		{"::", "198.51.100.1", "::1", "2001:db8::10 192.0.2.1"},
		{"::", "127.0.0.1", "::1", "::1 127.0.0.1"},
		{"0.0.0.0", "198.51.100.1", "2001:db8::7", "192.0.2.1 "},
		{"0.0.0.0", "2001:db8::7", "2001:db8::7", "192.0.2.1 "},
		{"192.0.2.1", "198.51.100.1", "2001:db8::7", "192.0.2.1 "},
	} {
		r := &Relay{Options: Options{Network: UDP{Bind: netip.MustParseAddr(c.bind), Route: route}}}
		host, other := r.hostsFor(Wish{Peer: netip.MustParseAddr(c.signalling), Stated: netip.MustParseAddr(c.stated)})
		if host+" "+other != c.hosts {
			t.Errorf("%+v: got %s and %s", c, host, other)
		}
	}
}

func TestASessionThatMissedACallIsLearntAgain(t *testing.T) {
	r, bare := newRig(8), stun.MustBuild(stun.TransactionID, stun.BindingRequest).Raw
	plan := hosting.Media{Sides: [2]hosting.Side{peer("alice", "10.0.0.7:4000", "203.0.113.5", withFloor)}, Session: true, Passes: true}
	b := r.Open([2]Wish{}, false, r)
	connectGoesTo := func(keepAliveFrom string) string {
		b.Follow(plan)
		r.send(b, 0, control, keepAliveFrom, bare)
		b.Signal(events.Signal{})
		return fmt.Sprint(r.sentTo)
	}
	want(t, connectGoesTo("203.0.113.5:61000")+connectGoesTo("203.0.113.5:61001"), "[203.0.113.5:61000][203.0.113.5:61000]")
	plan.Sides[0].Missed++
	want(t, connectGoesTo("203.0.113.5:61001"), "[203.0.113.5:61001]")
}

func TestHeldSpeechWaitsForACalleeBehindNAT(t *testing.T) {
	r := newRig(8)
	b := talking(r, hosting.Side{})
	r.send(b, 0, 0, "198.51.100.1:4000", packet)
	plan := b.plan
	plan.Sides[1] = peer("bob", "10.0.0.7:4000", "203.0.113.5", "")
	b.Follow(plan)
	r.now = r.now.Add(1500 * time.Millisecond)
	b.tick()
	want(t, fmt.Sprint(r.sentTo), "[198.51.100.1:4002]") // Only the caller's Floor Idle.
	r.send(b, 1, 0, "203.0.113.5:61000", nil)
	b.tick()
	want(t, fmt.Sprint(r.sentTo, string(r.last)), "[203.0.113.5:61000]"+string(packet))
}
