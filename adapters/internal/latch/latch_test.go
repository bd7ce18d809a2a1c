package latch

import (
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"
)

var start = time.Date(2026, 3, 1, 14, 0, 0, 0, time.UTC)

func ip(text string) netip.Addr { return netip.MustParseAddr(text) }

var hosts = map[string]string{"private": "10.0.0.7", "nat": "203.0.113.5", "nat2": "203.0.113.9", "other": "198.51.100.66"}

// address reads "nat:61000".
func address(text string) netip.AddrPort {
	host, port, _ := strings.Cut(text, ":")
	return netip.MustParseAddrPort(hosts[host] + ":" + port)
}

// play runs a script against one peer. The lines are:
//
//	sdp ADDRESS from HOST [SSRC]       the peer's description; its other streams are at the next ports
//	[rtcp|floor] KIND ADDRESS [SSRC]   a packet, which must be taken; "dropped" before it says that it must not be
//	[rtcp|floor] to ADDRESS...         where the stream must go
//	granted SSRC, wait DURATION, restart, takeover
func play(t *testing.T, script string) {
	t.Helper()
	var p Peer
	var described Description
	now := start
	for line := range strings.Lines(strings.TrimSpace(script)) {
		line, dropped := strings.CutPrefix(strings.TrimSpace(line), "dropped ")
		line, suspect := strings.CutPrefix(line, "suspect ")
		words, stream := strings.Fields(line), Speech
		if other, named := map[string]int{"rtcp": RTCP, "floor": Floor}[words[0]]; named {
			words, stream = words[1:], other
		}
		ssrc, _ := strconv.Atoi(words[len(words)-1])
		switch words[0] {
		case "sdp":
			first := address(words[1])
			described = Description{SSRCs: [2]uint32{uint32(ssrc)}}
			described.Signaller, _ = netip.ParseAddr(hosts[words[3]]) // Invalid for a proxy.
			for i := range described.Addresses {
				described.Addresses[i] = netip.AddrPortFrom(first.Addr(), first.Port()+uint16(i))
			}
			p.Describe(described, now)
		case "wait":
			d, _ := time.ParseDuration(words[1])
			now = now.Add(d)
			p.Tick(now)
		case "granted":
			p.Grant(uint32(ssrc))
		case "restart", "takeover":
			source, ssrc := p.Source(Speech)
			p = Peer{}
			p.Describe(described, now)
			p.Resume(Speech, source, ssrc, words[0] == "restart", now)
		case "to":
			var want [2]netip.AddrPort
			for i, text := range words[1:] {
				want[i] = address(text)
			}
			if got := p.Destinations(stream); got != want {
				t.Fatalf("at %q it goes to %v", line, got)
			}
		default:
			kind, known := map[string]Kind{"keep-alive": KeepAlive, "media": Media, "check": Check, "nomination": Nomination}[words[0]]
			in := Packet{From: address(words[1]), Kind: kind, SSRC: uint32(ssrc), Suspect: suspect}
			if taken := p.Receive(stream, in, now); taken == dropped || !known {
				t.Fatalf("at %q, taken is %v", line, taken)
			}
		}
	}
}

func TestLatch(t *testing.T) {
	const behindNAT, noNAT = "sdp private:4000 from nat\n", "sdp nat:4000 from nat\n"
	for name, script := range map[string]string{
		"a new port with the known SSRC, once the old is silent": behindNAT + `media nat:1 5
			dropped media nat:2 5
			to nat:1
			wait 299ms
			to nat:1
			wait 1ms
			to nat:2
			media nat:2 5`,
		"not while the old port speaks": behindNAT + `media nat:1 5
			dropped media nat:2 5
			media nat:1 5
			wait 10s
			to nat:1`,
		"nor after it has spoken side by side with the new one": behindNAT + strings.Repeat("media nat:1 5\ndropped media nat:2 5\n", 5) + `wait 10s
			to nat:1`,
		"silence alone moves nothing": behindNAT + `media nat:1 5
			wait 1h
			dropped media nat:2 6
			dropped keep-alive nat:2
			dropped media other:1 5
			wait 1s
			to nat:1`,
		"a late packet does not move it back, and a port that the NAT gives again does": behindNAT + `media nat:1 5
			wait 1s
			media nat:2 5
			wait 1s
			media nat:1 5
			dropped media nat:1 6
			wait 1s
			to nat:2
			media nat:1 5
			media nat:1 5
			to nat:1`,
		"a re-INVITE, with no NAT": noNAT + `media nat:4000 5
			sdp nat:5000 from nat
			media nat:4000 5
			wait 1s
			media nat:4000 5
			media nat:4000 5
			to nat:5000`,
		"a re-INVITE, behind a NAT": behindNAT + `media nat:1 5
			sdp private:5000 from nat
			media nat:1 5
			keep-alive nat:2
			wait 1s
			media nat:1 5
			to nat:2`,
		"a re-INVITE that keeps the mapping": behindNAT + `media nat:1 5
			sdp private:5000 from nat
			dropped keep-alive nat:1
			to nat:1
			media nat:1 6
			wait 1s
			media nat:1 6
			media nat:1 6
			dropped media nat:66 7`,
		"a new IP address behind a proxy needs a new description and the SSRC": `sdp private:4000 from proxy
			media nat:1 5
			wait 1s
			dropped media nat2:1 5
			sdp private:4000 from proxy
			dropped media other:1 6
			media nat2:1 5
			to nat2:1
			wait 10s
			dropped media other:1 5
			media nat:1 5
			wait 1s
			media nat:1 5
			media nat:1 5
			to nat2:1`,
		"a keep-alive from the SDP's address shows that there is no NAT": `sdp nat:4000 from other
			media nat2:1 6
			keep-alive nat:4000
			dropped media nat2:1 6
			to nat:4000`,
		"a restart keeps a path that has no NAT closed too": noNAT + `media nat:4000 5
			restart
			dropped media nat:66 6
			to nat:4000`,
		"a new IP address by signalling": behindNAT + `media nat:1 5
			sdp private:4000 from nat2
			to nat:1
			media nat:1 5
			keep-alive nat2:1
			to nat2:1`,
		"a keep-alive opens a path and never moves it": behindNAT + `keep-alive nat:1
			to nat:1
			wait 1m
			dropped keep-alive nat:2
			dropped keep-alive other:1
			to nat:1`,
		"a NAT that has another IP address for media": behindNAT + `keep-alive nat2:1
			wait 1m
			dropped keep-alive nat2:2
			dropped media other:1 6
			media nat2:1 5
			dropped keep-alive nat:1
			to nat2:1`,
		"a stranger's keep-alive does not shut the peer out": behindNAT + `keep-alive other:1
			keep-alive nat:1
			to nat:1`,
		"a device that talks from another port": noNAT + `media nat:4444 5
			to nat:4000 nat:4444
			keep-alive nat:4000
			media nat:4444 5
			to nat:4000`,
		"a device that keeps alive from one port and talks from another": noNAT + `keep-alive nat:4000
			dropped keep-alive nat:4445
			media nat:4444 5
			to nat:4000`,
		"a NAT that kept the port, and then does not": noNAT + `media nat:4000 5
			wait 1s
			media nat:1 5
			dropped keep-alive nat:4000
			to nat:1`,
		"one SSRC for all streams": behindNAT + `keep-alive nat:1
			floor keep-alive nat:3
			media nat:1 5
			wait 1s
			floor media nat:13 5
			floor to nat:13`,
		"the SSRC that the SDP gives": `sdp private:4000 from nat 5
			keep-alive nat:1
			wait 1s
			media nat:2 5
			to nat:2`,
		"the SSRC of Floor Granted": behindNAT + `keep-alive nat:1
			wait 20ms
			floor keep-alive nat:3
			granted 9
			wait 1s
			media nat:2 9
			to nat:2`,
		"that SSRC, when floor control has shown the speech's": behindNAT + `media nat:1 5
			wait 5s
			floor media nat:3 5
			granted 9
			wait 1s
			media nat:2 9`,
		"a stranger who takes an unused path gains no other": behindNAT + `keep-alive nat:1
			wait 20ms
			rtcp media nat:66 6
			wait 1s
			floor keep-alive nat:67
			floor media nat:67 6
			granted 9
			wait 1s
			dropped media nat:68 6
			dropped media nat:68 9
			to nat:1`,
		"a stranger gets no reports that have the peer's SSRC": behindNAT + `keep-alive nat:1
			wait 5s
			rtcp keep-alive nat:66
			media nat:1 5
			rtcp to private:4001
			rtcp media nat:66 6
			rtcp to private:4001
			wait 1s
			rtcp media nat:2 5
			rtcp to nat:2`,
		"a displaced stranger's SSRC is forgotten": behindNAT + `media nat:66 6
			nomination nat:1
			wait 1s
			dropped media nat:66 6
			to nat:1`,
		"an earlier call's client": `sdp private:4000 from nat 5
			dropped suspect media nat:1 6
			dropped suspect keep-alive nat:1
			suspect media nat:1 5`,
		"ICE": behindNAT + `check nat:1
			nomination nat:2
			wait 1s
			dropped check nat:3
			wait 5s
			dropped check nat2:3
			to nat:2
			check nat:4
			to nat:4
			nomination nat2:5
			to nat2:5`,
		"a restart keeps the path closed to strangers": behindNAT + `media nat:1 5
			restart
			wait 1s
			dropped media nat:66 6
			to nat:1
			media nat:2 5
			to nat:2`,
		"a takeover opens it, since the NAT may map the new relay to a new port": behindNAT + `media nat:1 5
			takeover
			to nat:1
			keep-alive nat:2
			to nat:2`,
	} {
		t.Run(name, func(t *testing.T) { play(t, script) })
	}
}
