package agent

import (
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcptt/mcptt/adapters/internal/client"
	"github.com/mcptt/mcptt/internal/outside"
)

// wantNoProbes looks at both ends of the one connection of a port. The test's own end has no keep-alive, and no limit.
func wantNoProbes(t *testing.T, port int) {
	t.Helper()
	for end := time.Now().Add(time.Minute); ; time.Sleep(20 * time.Millisecond) {
		probes := outside.SocketOption(t, port, unix.SOL_SOCKET, unix.SO_KEEPALIVE)
		limits := outside.SocketOption(t, port, unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT)
		if slices.Equal(probes, []int{0, 0}) && slices.Contains(limits, 32000) {
			return
		}
		if time.Now().After(end) {
			t.Fatalf("SO_KEEPALIVE is %v, and TCP_USER_TIMEOUT %v", probes, limits)
		}
	}
}

func TestConnectionsAreNotProbed(t *testing.T) {
	certified := httptest.NewTLSServer(nil) // It has a certificate for 127.0.0.1.
	certified.Close()
	for _, transport := range []string{"tcp", "tls"} {
		t.Run(transport, func(t *testing.T) {
			listener, err := (&net.ListenConfig{KeepAlive: -1}).Listen(t.Context(), "tcp", "127.0.0.1:0")
			if err != nil {
				t.Fatal(err)
			}
			defer listener.Close()
			if transport == "tls" {
				listener = tls.NewListener(listener, certified.TLS)
			}
			a, err := New(t.Context(), Options{
				Server: listener.Addr().String(), Transport: transport, TLS: certified.Client().Transport.(*http.Transport).TLSClientConfig,
				Identity: "sip:a@x", Logger: slog.Default(), OnDisconnected: func() {},
			})
			if err != nil {
				t.Fatal(err)
			}
			defer a.Close()
			a.Send(0, &client.Message{Method: "MESSAGE", URI: "sip:b@x"}, func(*client.Message) {})
			dialled, err := listener.Accept()
			if err == nil {
				defer dialled.Close()
				_, err = dialled.Read(make([]byte, 1))
			}
			if err != nil {
				t.Fatal(err)
			}
			if wantNoProbes(t, int(a.server.Port())); transport == "tls" {
				return
			}
			accepted, err := (&net.Dialer{KeepAlive: -1}).DialContext(t.Context(), "tcp", a.local.String())
			if err != nil {
				t.Fatal(err)
			}
			defer accepted.Close()
			wantNoProbes(t, int(a.local.Port()))
		})
	}
}
