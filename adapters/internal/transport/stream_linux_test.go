package transport

import (
	"crypto/x509"
	"encoding/pem"
	"log/slog"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mcptt/mcptt/adapters/internal/certs"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/outside"
)

// loopbackCertificate returns a file with the certificate and key that httptest has for 127.0.0.1.
func loopbackCertificate(t *testing.T) string {
	server := httptest.NewTLSServer(nil)
	server.Close()
	pair, path := server.TLS.Certificates[0], filepath.Join(t.TempDir(), "all.pem")
	text := slices.Concat(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(pair.PrivateKey))}))
	if err := os.WriteFile(path, text, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestConnectionsAreNotProbedAndStillBounded(t *testing.T) {
	file := loopbackCertificate(t)
	own := must(certs.Open(certs.Files{Cert: file, Key: file}, slog.Default()))
	server := must(Listen(Options{Address: "127.0.0.1:0", TLS: "127.0.0.1:0", Certificates: own}))
	client := must(Listen(Options{Address: "127.0.0.1:0", Certificates: must(certs.Open(certs.Files{CA: file}, slog.Default()))}))
	arrivals := served(t, server)
	served(t, client)
	for transport, address := range map[string]netip.AddrPort{events.TCP: server.Addr(), events.TLS: server.TLSAddr()} {
		client.Send(events.Hop{Transport: transport, Remote: address.String()}, []byte(options("")), func(err error) { t.Error(err) })
		next(t, arrivals)
		port := int(address.Port())
		if got := outside.SocketOption(t, port, unix.SOL_SOCKET, unix.SO_KEEPALIVE); !slices.Equal(got, []int{0, 0}) {
			t.Errorf("over %s, SO_KEEPALIVE of the dialled and the accepted end is %v", transport, got)
		}
		if got := outside.SocketOption(t, port, unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT); !slices.Equal(got, []int{32000, 32000}) {
			t.Errorf("over %s, TCP_USER_TIMEOUT is %v", transport, got)
		}
	}
}
