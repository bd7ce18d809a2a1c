package transport

import (
	"bytes"
	"fmt"
	"io"
	"net/netip"
	"testing"
	"time"

	"github.com/pion/stun/v3"
)

var bindingRequest = []byte("\x00\x01\x00\x00\x21\x12\xa4\x42" + "transaction!")

func TestAKeepAliveLearnsItsAddress(t *testing.T) {
	for _, host := range []string{"127.0.0.1", "[::1]"} {
		tr, _ := listen(t, host+":0")
		peer, buffer := dial(t, "udp", tr.Addr().String()), make([]byte, 1500)
		must(peer.Write(bindingRequest))
		response, mapped := &stun.Message{Raw: buffer[:must(peer.Read(buffer))]}, stun.XORMappedAddress{}
		if err := response.Decode(); err != nil || mapped.GetFrom(response) != nil || mapped.String() != peer.LocalAddr().String() {
			t.Errorf("%s was told %v (%v)", peer.LocalAddr(), mapped, err)
		}
	}
}

func TestOnlyBindingRequestsAreAnsweredAndBriefly(t *testing.T) {
	var server stunServer
	from, now := netip.MustParseAddrPort("192.0.2.1:32853"), time.Now()
	want := "\x01\x01\x00\x0c\x21\x12\xa4\x42" + "transaction!" + "\x00\x20\x00\x08\x00\x01\xa1\x47\xe1\x12\xa6\x43"
	if got := server.answer(bindingRequest, from, now); string(got) != want {
		t.Errorf("got %x, want %x", got, want)
	}
	for name, data := range map[string]string{
		"a response":    want,
		"an indication": "\x00\x11" + string(bindingRequest[2:]),
		"an Allocate":   "\x00\x03" + string(bindingRequest[2:]),
		"cut short":     "\x00\x01\x00\x08" + string(bindingRequest[4:]),
	} {
		if got := server.answer([]byte(data), from, now); got != nil {
			t.Errorf("%s got %x", name, got)
		}
	}
}

func TestKeepAlivesAreAnsweredWithinTheRate(t *testing.T) {
	var server stunServer
	start := time.Now()
	answers := func(format string, at time.Time) (answered int) {
		for i := range 2 * stunPerSecond {
			if server.answer(bindingRequest, netip.MustParseAddrPort(fmt.Sprintf(format, i+1)), at) != nil {
				answered++
			}
		}
		return answered
	}
	for second, format := range []string{"192.0.2.1:%d", "192.0.2.1:%d", "[2001:db8::%x]:5060"} {
		if got := answers(format, start.Add(time.Duration(second)*time.Second)); got != stunPerSecond {
			t.Errorf("%s got %d answers in second %d", format, got, second)
		}
	}
	if got := answers("[2001:db8:%x::1]:5060", start.Add(3*time.Second)); got != 2*stunPerSecond {
		t.Errorf("as many networks got %d answers", got)
	}
}

func TestEachDoubleLineEndGetsOne(t *testing.T) {
	tr, arrivals := listen(t, "127.0.0.1:0")
	peer := dial(t, "tcp", tr.Addr().String())
	must(peer.Write([]byte("\r\n\r\n" + options("") + "\r\n" + options("") + "\r\n\r\n" + options(""))))
	next(t, arrivals)
	next(t, arrivals)
	tr.Send(next(t, arrivals).source, []byte("end"), nil)
	want := []byte("\r\n\r\nend")
	got := make([]byte, len(want))
	if must(io.ReadFull(peer, got)); !bytes.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func FuzzKeepAlivesGainNoMoreThanAnAddress(f *testing.F) {
	f.Add(bindingRequest)
	f.Fuzz(func(t *testing.T, data []byte) {
		if got := new(stunServer).answer(data, netip.MustParseAddrPort("192.0.2.1:5060"), time.Now()); len(got) > len(data)+12 {
			t.Errorf("%x got %x", data, got)
		}
	})
}
