package transport

import (
	"bufio"
	"bytes"
	"net"
	"testing"
	"testing/iotest"
	"time"
)

func FuzzFramingIgnoresHowTheBytesCome(f *testing.F) {
	f.Add([]byte(options("body") + options("")))
	f.Add([]byte("SIP/2.0 200 OK\nl:\n 70000\n\nrest"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		whole, trickled := bufio.NewReader(bytes.NewReader(stream)), bufio.NewReaderSize(iotest.OneByteReader(bytes.NewReader(stream)), 16)
		for rest := stream; ; {
			data, skip, err := readMessage(whole)
			same, sameSkip, sameErr := readMessage(trickled)
			if (err == nil) != (sameErr == nil) || err == nil && (!bytes.Equal(data, same) || skip != sameSkip) || !bytes.HasPrefix(rest, data) {
				t.Fatalf("%q, %d (%v) at once, and %q, %d (%v) byte by byte", data, skip, err, same, sameSkip, sameErr)
			}
			if rest = rest[len(data):]; err != nil || skip > 0 {
				return
			}
		}
	})
}

func TestAReaderKnowsThatItIsBehind(t *testing.T) {
	conn := must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	defer conn.Close()
	stampArrivals(conn)
	before, control := time.Now(), make([]byte, 64)
	must(conn.WriteTo([]byte("x"), conn.LocalAddr()))
	_, length, _, _, err := conn.ReadMsgUDPAddrPort(make([]byte, 1), control)
	for read, want := range map[time.Time]bool{before: false, time.Now().Add(2 * lagMax): true} {
		var l lag
		if l.note(control[:length], read); err != nil || l.behindUntil.Load() > 0 != want {
			t.Errorf("read after %v, it is behind until %d (%v)", read.Sub(before), l.behindUntil.Load(), err)
		}
	}
}
