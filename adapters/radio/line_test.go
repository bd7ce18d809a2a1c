package radio

import (
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"
)

func TestALineOutlivesAFault(t *testing.T) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	defer time.AfterFunc(time.Minute, func() { conn.Close() }).Stop()
	for _, data := range []string{"bad", "good"} {
		if _, err := conn.WriteTo([]byte(data), conn.LocalAddr()); err != nil {
			t.Fatal(err)
		}
	}
	var logged strings.Builder
	var heard string
	r := &Radio{options: Options{Logger: slog.New(slog.NewTextHandler(&logged, nil))}}
	r.receive(conn, func(p packet) {
		if heard = string(p.data); heard == "bad" {
			panic(heard)
		}
		conn.Close()
	})
	if heard != "good" || !strings.Contains(logged.String(), "internal fault") {
		t.Errorf("it last heard %q, and logged %q", heard, &logged)
	}
}

func TestAKeepAliveHasTheSSRCOfItsStream(t *testing.T) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	defer time.AfterFunc(time.Minute, func() { conn.Close() }).Stop()
	l := &line{speech: conn, floor: conn, ssrc: 0x01020304, knocker: time.AfterFunc(time.Hour, func() {})}
	defer l.knocker.Stop()
	l.plan.Speech = conn.LocalAddr().(*net.UDPAddr).AddrPort()
	l.plan.Floor, l.sent.SSRC = l.plan.Speech, 0x0a0b0c0d // The last Floor Granted has named that one.
	l.knock()
	for _, want := range []string{"\x80\xc9\x00\x01\x0a\x0b\x0c\x0d", "\x80\xc9\x00\x01\x01\x02\x03\x04"} {
		got := make([]byte, packetMax)
		if n, err := conn.Read(got); err != nil || string(got[:n]) != want {
			t.Errorf("got %x (%v), want %x", got[:n], err, want)
		}
	}
}
