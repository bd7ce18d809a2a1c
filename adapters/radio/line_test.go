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
