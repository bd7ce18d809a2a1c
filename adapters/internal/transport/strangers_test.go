package transport

import (
	"errors"
	"log/slog"
	"net"
	"os"
	"testing"
	"time"
)

func wantClosed(t *testing.T, conn net.Conn) {
	t.Helper()
	if _, err := conn.Read(make([]byte, 1)); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the connection is open: %v", err)
	}
}

func TestStrangersAreFewFromOneAddress(t *testing.T) {
	tr, arrivals := listen(t, "127.0.0.1:0")
	speak := func(conn net.Conn, body string) net.Conn {
		must(conn.Write([]byte(options(body))))
		next(t, arrivals)
		return conn
	}
	var all []net.Conn
	for range strangersPerNetwork {
		all = append(all, speak(dial(t, "tcp", tr.Addr().String()), ""))
	}
	wantClosed(t, dial(t, "tcp", tr.Addr().String()))
	elsewhere := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}
	defer speak(must(elsewhere.Dial("tcp", tr.Addr().String())), "").Close()

	// One that is vouched for frees its place, and is not the one to give way.
	speak(speak(all[0], "known"), "")
	speak(dial(t, "tcp", tr.Addr().String()), "")
	tr.strangers.evict()
	wantClosed(t, all[1])
	speak(all[0], "")
}

func TestQuietAndSlowConnectionsAreClosed(t *testing.T) {
	const brief = 200 * time.Millisecond
	for name, c := range map[string]struct {
		shorten func(*timeouts)
		says    string
	}{
		"stranger":    {func(t *timeouts) { t.stranger = brief }, options("")},
		"idle":        {func(t *timeouts) { t.idle = brief }, options("known")},
		"slow header": {func(t *timeouts) { t.message = brief }, options("known") + "OPTIONS sip"},
		"slow body":   {func(t *timeouts) { t.message = brief }, options("known") + options("cut")[:len(options("cut"))-1]},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			tr := must(Listen(Options{Address: "127.0.0.1:0", Logger: slog.Default()}))
			c.shorten(&tr.timeouts)
			served(t, tr)
			conn := dial(t, "tcp", tr.Addr().String())
			must(conn.Write([]byte(c.says)))
			wantClosed(t, conn)
		})
	}
}
