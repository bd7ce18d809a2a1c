package transport

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/sipmsg"
	"github.com/mcptt/mcptt/events"
)

const patience = 20 * time.Second

type arrival struct {
	data   string
	source events.Hop
}

func listen(t *testing.T, address string) (*Transport, <-chan arrival) {
	t.Helper()
	tr := must(Listen(Options{Address: address, Logger: slog.Default()}))
	return tr, served(t, tr)
}

// served vouches for a message that ends with "known".
func served(t *testing.T, tr *Transport) <-chan arrival {
	arrivals := make(chan arrival, 100)
	tr.Serve(func(data []byte, source events.Hop) bool {
		arrivals <- arrival{string(data), source}
		return strings.HasSuffix(string(data), "known")
	})
	t.Cleanup(func() { tr.Close() })
	return arrivals
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func next[T any](t *testing.T, from <-chan T) T {
	t.Helper()
	select {
	case v := <-from:
		return v
	case <-time.After(patience):
		t.Fatal("nothing came")
		panic("unreachable")
	}
}

func dial(t *testing.T, network, address string) net.Conn {
	conn := must(net.Dial(network, address))
	_ = conn.SetDeadline(time.Now().Add(patience))
	t.Cleanup(func() { conn.Close() })
	return conn
}

func options(body string) string {
	return fmt.Sprintf("OPTIONS sip:h SIP/2.0\r\nVia: SIP/2.0/TCP h\r\nl:\r\n %d\r\n\r\n%s", len(body), body)
}

func TestBothWaysOnBothTransports(t *testing.T) {
	large := options(strings.Repeat("x", 60000))
	for _, network := range []string{"udp", "tcp"} {
		for _, host := range []string{"127.0.0.1", "[::1]"} {
			t.Run(network+" "+host, func(t *testing.T) {
				tr, arrivals := listen(t, host+":0")
				peer := dial(t, network, tr.Addr().String())
				must(peer.Write([]byte(large)))
				got := next(t, arrivals)
				if want := (arrival{large, events.Hop{Transport: network, Remote: peer.LocalAddr().String(), Local: tr.Addr().String()}}); got != want {
					t.Fatalf("got %d bytes from %+v", len(got.data), got.source)
				}
				tr.Send(got.source, []byte(large), nil)
				must(io.ReadFull(peer, make([]byte, len(large))))
			})
		}
	}
}

func TestWildcardNamesTheAddressThatThePeerReached(t *testing.T) {
	tr := &Transport{address: must(net.ResolveUDPAddr("udp", "[::]:5060")).AddrPort()}
	for contact, want := range map[string]string{"sip:a@127.0.0.1": "127.0.0.1:5060", "sip:a@[::1]:9": "[::1]:5060"} {
		if got := must(tr.HopsTo(contact))[0].Local; got != want {
			t.Errorf("%s reaches us at %s, want %s", contact, got, want)
		}
	}
	tr.Advertise = "mcptt.example.org:5060"
	if got := must(tr.HopsTo("sip:a@127.0.0.1"))[0].Local; got != tr.Advertise {
		t.Errorf("got %s", got)
	}
}

func TestFraming(t *testing.T) {
	tr, arrivals := listen(t, "127.0.0.1:0")
	peer := dial(t, "tcp", tr.Addr().String())
	messages := []string{options("a\r\n\r\nb"), "BYE sip:h SIP/2.0\nX: " + strings.Repeat("y", 4096-3) + "\n\n", options("")}
	stream := "\r\n\r\n" + strings.Join(messages, "\r\n")
	for i := range 40 {
		must(peer.Write([]byte{stream[i]}))
	}
	must(peer.Write([]byte(stream[40:])))
	for _, want := range messages {
		if got := next(t, arrivals).data; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if pong := must(bufio.NewReader(peer).ReadString('\n')); pong != "\r\n" {
		t.Errorf("a ping got %q", pong)
	}
}

func TestWhatCannotBeTakenCanStillBeRefused(t *testing.T) {
	for name, c := range map[string]struct {
		data     string
		status   int
		survives bool
	}{
		"large body":   {options(strings.Repeat("x", 70000)), 513, true},
		"huge body":    {"OPTIONS sip:h SIP/2.0\r\nVia: SIP/2.0/TCP h\r\nl: 99999999\r\n\r\n", 513, false},
		"large header": {"OPTIONS sip:h SIP/2.0\r\nVia: SIP/2.0/TCP h\r\nX: " + strings.Repeat("x", 90000), 513, false},
		"no length":    {"OPTIONS sip:h SIP/2.0\r\nVia: SIP/2.0/TCP h\r\nc: application/sdp\r\n\r\nv=0\r\n", 400, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			tr, arrivals := listen(t, "127.0.0.1:0")
			peer := dial(t, "tcp", tr.Addr().String())
			must(peer.Write([]byte(c.data + options("next"))))
			got := next(t, arrivals)
			input, _ := sipmsg.Read([]byte(got.data), got.source)
			if in, _ := input.(events.MalformedReceived); in.Status != c.status || in.Request == nil {
				t.Errorf("it reads as %+v", input)
			}
			if c.survives && next(t, arrivals).data != options("next") {
				t.Error("the next message is not whole")
			}
			if !c.survives && len(must(io.ReadAll(peer)))+len(arrivals) > 0 {
				t.Error("the connection went on")
			}
		})
	}
}

func TestDialsOnceAndReadsWhatComesBack(t *testing.T) {
	tr, arrivals := listen(t, "127.0.0.1:0")
	peer, peerArrivals := listen(t, "127.0.0.1:0")
	for _, network := range []string{"tcp", "udp"} {
		to := must(tr.HopsTo(fmt.Sprintf("sip:a@localhost:%d;transport=%s", peer.Addr().Port(), network)))[0]
		for i := range 20 {
			tr.Send(to, []byte(options(fmt.Sprint(i))), nil)
		}
		sources := map[events.Hop]bool{}
		for i := range 20 {
			got := next(t, peerArrivals)
			if sources[got.source] = true; got.data != options(fmt.Sprint(i)) || len(sources) > 1 {
				t.Fatalf("message %d over %s is %+v", i, network, got)
			}
		}
		for source := range sources {
			peer.Send(source, []byte(options("back")), nil)
		}
		if got := next(t, arrivals); got.source.Remote != peer.Addr().String() {
			t.Errorf("came back from %+v", got.source)
		}
	}
}

func TestTCPFirstUntilItIsRefused(t *testing.T) {
	tr, _ := listen(t, "127.0.0.1:0")
	const contact = "sip:a@127.0.0.1:1" // Nothing listens on a port that low.
	to, failures := must(tr.HopsTo(contact))[0], make(chan error, 1)
	if to.Transport != events.TCP || !to.OrUDP {
		t.Fatalf("first: %+v", to)
	}
	tr.Send(to, []byte(options("")), func(err error) { failures <- err })
	if err := next(t, failures); !strings.Contains(err.Error(), "refused") {
		t.Error(err)
	}
	if to = must(tr.HopsTo(contact))[0]; to.Transport != events.UDP {
		t.Errorf("then: %+v", to)
	}
}

func TestLoopbackStaysOnLoopback(t *testing.T) {
	tr, _ := listen(t, "127.0.0.1:0")
	for _, remote := range []string{"192.0.2.1:5060", "ue.example.org:5060"} {
		if _, err := tr.resolve(events.Hop{Remote: remote}); !errors.Is(err, errBeyondLoopback) {
			t.Errorf("%s gives %v", remote, err)
		}
	}
	if got, err := tr.resolve(events.Hop{Remote: "other.example.org:5060", Flow: "127.0.0.1:9"}); err != nil || got.Port() != 9 {
		t.Errorf("with a flow: %v (%v)", got, err)
	}
}

func TestAPeerThatDoesNotReadHoldsNobodyUp(t *testing.T) {
	tr, arrivals := listen(t, "127.0.0.1:0")
	must(dial(t, "tcp", tr.Addr().String()).Write([]byte(options(""))))
	source, failures := next(t, arrivals).source, make(chan error, 1000)
	data := bytes.Repeat([]byte("x"), 60000)
	for range cap(failures) {
		tr.Send(source, data, func(err error) { failures <- err })
	}
	if err := next(t, failures); !strings.Contains(err.Error(), "not reading") {
		t.Error(err)
	}
}
