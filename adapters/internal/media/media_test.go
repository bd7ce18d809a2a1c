package media

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pion/stun/v3"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcptt/mcptt/adapters/internal/floor"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/hosting"
	"github.com/mcptt/mcptt/internal/sdp"
)

// rig is a relay at 192.0.2.1 whose packets go nowhere, so that peers can be at any address.
type rig struct {
	*Relay
	now      time.Time
	handlers map[int]func([]byte, netip.AddrPort)
	busy     map[int]bool
	sentTo   []netip.AddrPort
	last     []byte
}

type rigNetwork struct{ *rig }

var here = netip.MustParseAddr("192.0.2.1")

func newRig(ports int) *rig {
	r := &rig{now: time.Unix(1, 0), handlers: map[int]func([]byte, netip.AddrPort){}, busy: map[int]bool{}}
	r.Relay = New(Options{
		Network: rigNetwork{r}, Low: 9999, High: 9999 + ports, First: -1, Registry: prometheus.NewRegistry(),
		Service: []netip.AddrPort{netip.MustParseAddrPort("0.0.0.0:5060"), netip.MustParseAddrPort("192.0.2.10:5070")},
		Times:   floor.Times{EndOfSpeech: time.Second, Talk: time.Minute},
	})
	return r
}

func (n rigNetwork) Listen(port int, handle func([]byte, netip.AddrPort)) (Socket, error) {
	if n.busy[port] {
		return nil, ErrBusy
	}
	n.handlers[port] = handle
	return n, nil
}

func (n rigNetwork) WriteToUDPAddrPort(data []byte, to netip.AddrPort) (int, error) {
	n.sentTo, n.last = append(n.sentTo, to), append(n.last[:0], data...)
	return len(data), nil
}

func (rigNetwork) Close() error                                    { return nil }
func (rigNetwork) HostFor(netip.Addr) netip.Addr                   { return here }
func (rigNetwork) IsOwn(ip netip.Addr) bool                        { return ip == here || ip.String() == "192.0.2.2" }
func (n rigNetwork) Now() time.Time                                { return n.now }
func (rigNetwork) After(time.Duration, func()) func() bool         { return func() bool { return true } }
func (*rig) Signalled(events.Input)                                {}
func (*rig) Observed(time.Time, events.FloorState, []events.Event) {}

// peer is a user whose SDP names an address, and who signals from a host.
func peer(user, address, signalling, more string) hosting.Side {
	at := netip.MustParseAddrPort(address)
	s, _ := sdp.Parse(fmt.Sprintf("v=0\nc=IN IP4 %s\na=ice-ufrag:%s\nm=audio %d RTP/AVP 9\na=rtpmap:9 AMR-WB/16000\n%s", at.Addr(), user, at.Port(), more))
	return hosting.Side{
		SpeechICE: ours, FloorICE: ours, User: user, SDP: s.Summary(), Hop: events.Hop{Remote: signalling + ":5060"},
	}
}

var ours = events.ICECredentials{Ufrag: "ours", Password: "secret"}

const bobAt = "198.51.100.2:4000"

var (
	bob    = peer("bob", bobAt, "198.51.100.2", "")
	packet = []byte("\x80\x09rtp header, and speech")
)

func (r *rig) call(caller, callee hosting.Side) *Bridge {
	b := r.Open([2]Wish{}, false, r)
	b.Follow(hosting.Media{Sides: [2]hosting.Side{caller, callee}})
	return b
}

// send returns where a packet goes that comes to a side's speech port, or so many ports further.
func (r *rig) send(b *Bridge, side, offset int, from string, data []byte) string {
	r.sentTo = nil
	r.handlers[b.Ports()[side].Speech+offset](data, netip.MustParseAddrPort(from))
	return strings.Trim(fmt.Sprint(r.sentTo), "[]")
}

// reaches reports whether speech from an address is heard by bob, and where bob's then goes.
func (r *rig) reaches(b *Bridge, from string) string {
	return fmt.Sprint(r.send(b, 0, 0, from, packet) == bobAt, " ", r.send(b, 1, 0, bobAt, packet))
}

func want(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestPacketsPassUnchanged(t *testing.T) {
	r := newRig(8)
	b := r.call(peer("alice", "198.51.100.1:4000", "198.51.100.1", "a=rtcp:4009"), bob)
	report := []byte("\x80\xc9\x00\x01ssrc")
	want(t, r.send(b, 0, 0, "198.51.100.1:4000", packet)+string(r.last), bobAt+string(packet))
	want(t, r.send(b, 1, 1, "198.51.100.2:4001", report)+string(r.last), "198.51.100.1:4009"+string(report))
	want(t, r.send(b, 1, 0, bobAt, report), "") // It could as well be speech, passing the floor by.
	want(t, r.send(b, 1, 1, "198.51.100.2:4001", packet)+r.send(b, 1, 0, bobAt, []byte("no RTP, though long enough")), "")
}

func TestMultiplexedRTCP(t *testing.T) {
	r, report := newRig(8), []byte("\x80\xc9\x00\x01ssrc")
	b := r.call(peer("alice", "198.51.100.1:4000", "198.51.100.1", "a=rtcp-mux"), peer("bob", bobAt, "198.51.100.2", "a=rtcp-mux"))
	want(t, r.send(b, 1, 0, bobAt, report), "198.51.100.1:4000")
}

func TestAStrangerCannotStandInForAPeerBehindNoNAT(t *testing.T) {
	for _, signalling := range []string{"198.51.100.1", "a-proxy"} {
		r := newRig(8)
		want(t, r.reaches(r.call(peer("alice", "198.51.100.1:4000", signalling, ""), bob), "203.0.113.66:4000"), "false 198.51.100.1:4000")
	}
}

func TestCalleeWhoSendsAsItAnswers(t *testing.T) {
	check := stun.MustBuild(stun.TransactionID, stun.BindingRequest, stun.NewUsername("ours:carol"), stun.NewShortTermIntegrity("secret")).Raw
	for _, early := range [][]byte{packet, check} {
		r, carol := newRig(8), peer("carol", "10.0.0.8:4000", "203.0.113.5", "")
		b := r.call(bob, hosting.Side{SpeechICE: ours})
		r.send(b, 1, 0, "203.0.113.5:61000", early)
		b.Follow(hosting.Media{Sides: [2]hosting.Side{bob, carol}})
		want(t, r.send(b, 0, 0, bobAt, packet), "203.0.113.5:61000")
	}
}

func TestFloorControlIsRationed(t *testing.T) {
	r, answered := newRig(8), 0
	b := talking(r, peer("bob", bobAt, "198.51.100.2", withFloor))
	for range 2 * controlBurst {
		answered += strings.Count(r.send(b, 1, control, "198.51.100.2:4002", []byte("\x80\xcc\x00\x02ssrcMCPT")), ":")
	}
	want(t, fmt.Sprint(answered), fmt.Sprint(controlBurst))
}

func TestSourceBehindNAT(t *testing.T) {
	r := newRig(8)
	b := r.call(peer("alice", "10.0.0.7:4000", "203.0.113.5", ""), bob)
	want(t, r.reaches(b, "203.0.113.5:61000"), "true 203.0.113.5:61000")
	want(t, r.reaches(b, "203.0.113.5:61001"), "false 203.0.113.5:61000")
	want(t, r.reaches(b, "203.0.113.66:4000"), "false 203.0.113.5:61000")

	// After a handover, it signals from elsewhere.
	b.Follow(hosting.Media{Sides: [2]hosting.Side{peer("alice", "10.0.0.7:4000", "203.0.113.9", ""), bob}})
	want(t, r.reaches(b, "203.0.113.9:62000"), "true 203.0.113.9:62000")
}

func TestTheStatedAddressDisplacesAGuess(t *testing.T) {
	r := newRig(8)
	b := r.call(peer("alice", "198.51.100.1:4000", "198.51.100.1", ""), bob)
	want(t, r.reaches(b, "198.51.100.1:4444"), "true 198.51.100.1:4000 198.51.100.1:4444") // It may receive at either.
	want(t, r.reaches(b, "198.51.100.1:4000"), "true 198.51.100.1:4000")
	want(t, r.reaches(b, "198.51.100.1:4444"), "false 198.51.100.1:4000")
}

func TestAPortsPreviousUserIsNotLatched(t *testing.T) {
	r := newRig(8)
	alice := peer("alice", "10.0.0.7:4000", "203.0.113.5", "")
	first := r.call(alice, bob)
	r.reaches(first, "203.0.113.5:61000")
	first.Close()
	r.send(first, 0, 0, "203.0.113.5:61004", packet) // From another mapping, between the calls.

	b := r.call(peer("carol", "10.0.0.8:4000", "203.0.113.5", ""), bob)
	want(t, fmt.Sprint(b.Ports(), len(r.handlers)), fmt.Sprint(first.Ports(), 2*streams))
	want(t, r.reaches(b, "203.0.113.5:61000")+r.reaches(b, "203.0.113.5:61004"), "false 10.0.0.8:4000false 10.0.0.8:4000")
	want(t, r.reaches(b, "203.0.113.5:61002"), "true 203.0.113.5:61002")
	b.Close()
	want(t, r.reaches(r.call(alice, bob), "203.0.113.5:61000"), "true 203.0.113.5:61000")
}

func TestAUsersEarlierCallIsNotLatched(t *testing.T) {
	r := newRig(8)
	r.call(peer("alice", "198.51.100.1:4000", "198.51.100.1", ""), bob).Close()
	b := r.call(peer("alice", "198.51.100.1:4004", "198.51.100.1", ""), bob)
	want(t, r.reaches(b, "198.51.100.1:4000"), "false 198.51.100.1:4004")
}

func TestSDPCannotAimTheRelayAtTheNode(t *testing.T) {
	for _, address := range []string{
		"192.0.2.1:5060", "192.0.2.2:5060", "192.0.2.10:5070", "192.0.2.1:10000", "192.0.2.2:10006",
		"127.0.0.1:4000", "0.0.0.0:4000", "224.0.0.1:4000", "255.255.255.255:4000", "169.254.0.1:4000",
	} {
		r := newRig(8)
		b := r.call(peer("alice", address, "198.51.100.1", ""), bob)
		want(t, address+r.reaches(b, address), address+"false ")
	}

	r := newRig(16)
	b := r.call(peer("alice", "192.0.2.1:10008", "198.51.100.1", ""), bob)
	want(t, r.send(b, 1, 0, bobAt, packet), "192.0.2.1:10008")
	r.call(bob, bob) // The port is now the relay's.
	want(t, r.send(b, 1, 0, bobAt, packet), "")
}

func TestConnectivityChecks(t *testing.T) {
	r := newRig(8)
	b := r.call(peer("alice", "10.0.0.7:4000", "203.0.113.5", ""), bob)
	check := func(from, username, password string) string {
		return r.send(b, 0, 0, from, stun.MustBuild(stun.TransactionID, stun.BindingRequest, stun.NewUsername(username),
			stun.RawAttribute{Type: stun.AttrUseCandidate}, stun.NewShortTermIntegrity(password), stun.Fingerprint).Raw)
	}
	want(t, check("203.0.113.66:1", "ours:alice", "guess")+check("203.0.113.66:1", "other:alice", "secret"), "")
	r.reaches(b, "203.0.113.5:61000")
	want(t, check("203.0.113.7:62000", "ours:alice", "secret"), "203.0.113.7:62000")
	response, mapped := &stun.Message{Raw: r.last}, new(stun.XORMappedAddress)
	if response.Decode() != nil || response.Check(stun.NewShortTermIntegrity("secret"), stun.Fingerprint) != nil || mapped.GetFrom(response) != nil {
		t.Fatalf("got %v", response)
	}
	want(t, fmt.Sprint(response.Type, " ", mapped), "Binding success response 203.0.113.7:62000")
	want(t, check("203.0.113.8:1", "ours:a-loser", "secret"), "203.0.113.8:1")
	want(t, r.reaches(b, "203.0.113.5:61000"), "false 203.0.113.7:62000")
}

func TestPool(t *testing.T) {
	r := newRig(24)
	r.busy[10001] = true
	r.Avoid(events.Ports{Host: here.String(), Speech: 10008})
	speechPorts := func(b *Bridge) string { return fmt.Sprint(b.Ports()[0].Speech, b.Ports()[1].Speech) }
	first := r.call(bob, bob)
	first.Close()
	second := r.call(bob, bob) // The first two are resting.
	want(t, speechPorts(first)+", "+speechPorts(second)+", "+speechPorts(r.call(bob, bob)), "10004 10012, 10016 10020, 10004 10012")
	if r.Open([2]Wish{}, true, r) != nil {
		t.Error("there are more ports")
	}
	second.Close()
	want(t, speechPorts(r.Open([2]Wish{{Before: events.Ports{Host: here.String(), Speech: 10008}}, {Before: second.Ports()[1]}}, true, r)), "10008 10020")
}

func TestPortsOfAnEarlierProcessAreUsedLast(t *testing.T) {
	for wait, ports := range map[time.Duration]string{0: "10004 10008, 10012 10000", byeTime: "10000 10004, 10008 10012"} {
		r, before := newRig(16), events.Ports{Host: here.String(), Speech: 10000}
		r.Avoid(before)
		r.Release(before, r.now)
		r.now = r.now.Add(wait)
		first, second := r.call(bob, bob).Ports(), r.call(bob, bob).Ports()
		want(t, fmt.Sprint(first[0].Speech, first[1].Speech, ", ", second[0].Speech, second[1].Speech), ports)
	}
}

func TestLastPortsAreForEmergencies(t *testing.T) {
	r, opened := newRig(2*reserveShare*stride), [2]int{}
	for i, urgent := range []bool{false, true} {
		for r.Open([2]Wish{}, urgent, r) != nil {
			opened[i]++
		}
	}
	want(t, fmt.Sprint(opened), fmt.Sprint([2]int{reserveShare - 1, 1}))
}

const withFloor = "m=application 4002 udp MCPTT"

func talking(r *rig, callee hosting.Side) *Bridge {
	alice := peer("alice", "198.51.100.1:4000", "198.51.100.1", withFloor)
	alice.Asked = 1
	b := r.Open([2]Wish{}, false, r)
	b.Follow(hosting.Media{Sides: [2]hosting.Side{alice, callee}, Buffers: true})
	return b
}

func TestRelayAllocatesNothing(t *testing.T) {
	r := newRig(8)
	b := talking(r, peer("bob", bobAt, "198.51.100.2", withFloor))
	handle, from := r.handlers[b.Ports()[0].Speech], netip.MustParseAddrPort("198.51.100.1:4000")
	allocations := testing.AllocsPerRun(100, func() {
		r.sentTo, r.now = r.sentTo[:0], r.now.Add(20*time.Millisecond)
		handle(packet, from)
	})
	want(t, fmt.Sprint(allocations, r.sentTo), "0 ["+bobAt+"]")
}

func TestBacklogIsBounded(t *testing.T) {
	for _, size := range []int{len(packet), packetMax} {
		r := newRig(8)
		b := talking(r, hosting.Side{})
		for i := range 2 * backlogPacketsMax {
			r.send(b, 0, 0, "198.51.100.1:4000", append([]byte{0x80, 9, byte(i >> 8), byte(i)}, make([]byte, size-4)...))
		}
		if q := b.backlog; len(q.packets) > backlogPacketsMax || q.bytes > backlogBytesMax || q.packets[1].data[3] != 0 {
			t.Errorf("%d packets of %d bytes in all", len(q.packets), q.bytes)
		}
	}
}

func FuzzPackets(f *testing.F) {
	f.Add(packet, uint8(0))
	f.Add([]byte("\x80\xcc\x00\x03ssrcMCPT\x00\x02\x05\x00"), uint8(2))
	f.Add(stun.MustBuild(stun.TransactionID, stun.BindingRequest, stun.NewUsername("ours:bob"), stun.NewShortTermIntegrity("secret")).Raw, uint8(1))
	f.Fuzz(func(t *testing.T, data []byte, stream uint8) {
		r := newRig(8)
		b := talking(r, peer("bob", bobAt, "198.51.100.2", withFloor))
		if to := r.send(b, 1, int(stream%streams), fmt.Sprint("198.51.100.2:", 4000+int(stream%streams)), data); strings.Contains(to, "198.51.100.1:4000") &&
			(data[1] < 192 || data[1] > 223) {
			t.Errorf("bob is heard without the floor: %x", data)
		}
	})
}
