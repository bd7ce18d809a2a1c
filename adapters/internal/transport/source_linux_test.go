package transport

import (
	"fmt"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/mcptt/mcptt/events"
)

func udpPeer(t *testing.T, address string) *net.UDPConn {
	conn := must(net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(address))))
	_ = conn.SetDeadline(time.Now().Add(patience))
	t.Cleanup(func() { conn.Close() })
	return conn
}

func senderTo(t *testing.T, peer *net.UDPConn) string {
	t.Helper()
	_, from, err := peer.ReadFromUDPAddrPort(make([]byte, 1500))
	if err != nil {
		t.Fatal(err)
	}
	return from.String()
}

func TestAWildcardAnswersFromTheAddressThatWasAsked(t *testing.T) {
	for _, c := range []struct{ wildcard, peer, asked string }{
		{"0.0.0.0", "127.0.0.1", "127.0.0.2"}, {"[::]", "127.0.0.1", "127.0.0.2"}, {"[::]", "[::1]", "[::1]"},
	} {
		t.Run(c.wildcard+" "+c.asked, func(t *testing.T) {
			tr, arrivals := listen(t, c.wildcard+":0")
			asked, peer := fmt.Sprint(c.asked, ":", tr.Addr().Port()), udpPeer(t, c.peer+":0")
			must(peer.WriteToUDPAddrPort([]byte(options("")), netip.MustParseAddrPort(asked)))
			source := next(t, arrivals).source
			if source.Local != asked {
				t.Errorf("Via and Contact would name %s, not %s", source.Local, asked)
			}
			if tr.Send(source, []byte("response"), nil); senderTo(t, peer) != asked {
				t.Error("the response came from another address")
			}

			// A restarted node has only the stored hop to go by.
			later, _ := listen(t, c.wildcard+":0")
			later.Send(source, []byte("request"), nil)
			if got := senderTo(t, peer); ipOf(got) != ipOf(asked) {
				t.Errorf("a later request came from %s", got)
			}

			must(peer.WriteToUDPAddrPort(bindingRequest, netip.MustParseAddrPort(asked)))
			if got := senderTo(t, peer); got != asked {
				t.Errorf("a keep-alive was answered from %s", got)
			}
			next(t, arrivals)

			must(dial(t, "tcp", asked).Write([]byte(options(""))))
			if got := next(t, arrivals).source.Local; got != asked {
				t.Errorf("over TCP, Via and Contact would name %s", got)
			}

			server, served := listen(t, c.peer+":0")
			tr.Send(events.Hop{Transport: events.TCP, Remote: server.Addr().String(), Local: asked}, []byte(options("")), nil)
			if got := next(t, served).source.Remote; ipOf(got) != ipOf(asked) {
				t.Errorf("a connection of ours came from %s", got)
			}
		})
	}
}

func TestAnAdvertisedWildcardAnswersFromTheAddressThatWasAsked(t *testing.T) {
	tr := must(Listen(Options{Address: "0.0.0.0:0", Advertise: "mcptt.example.org:5060"}))
	arrivals, peer := served(t, tr), udpPeer(t, "127.0.0.1:0")
	asked := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.2"), tr.Addr().Port())
	must(peer.WriteToUDPAddrPort([]byte(options("")), asked))
	source := next(t, arrivals).source
	tr.Send(source, []byte("response"), nil)
	if got := senderTo(t, peer); got != asked.String() || source.Local != tr.Advertise {
		t.Errorf("the response came from %s, and names %s", got, source.Local)
	}
}

func TestAHopOfAnotherHostIsSentFromThisOne(t *testing.T) {
	tr, _ := listen(t, "0.0.0.0:0")
	peer := udpPeer(t, "127.0.0.1:0")
	tr.Send(events.Hop{Transport: events.UDP, Remote: peer.LocalAddr().String(), Local: "192.0.2.1:5060"}, []byte("request"), nil)
	if got := senderTo(t, peer); !ipOf(got).IsLoopback() {
		t.Errorf("it came from %s", got)
	}
}
