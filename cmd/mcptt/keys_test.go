package main

import (
	"bufio"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/keys"
)

func TestKeysSetsUpTwoKMSs(t *testing.T) {
	t.Chdir(t.TempDir())
	reading{"", "keys create --uri kms.police.example", 0, 0, "is in mcptt-keys"}.check(t)
	reading{"MCPTT_KEYS_DIR=fire MCPTT_KEYS_URI=kms.fire.example MCPTT_KEYS_PERIOD=24h", "keys create", 0, 0, "is in fire"}.check(t)
	public := reading{"MCPTT_DATA=other", "keys public --dir fire", 0, -1, `"period_seconds": 86400`}.check(t)
	if err := os.WriteFile("fire.json", []byte(public), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, r := range []reading{
		{"", "keys create --uri again", 1, 0, "already holds a KMS"},
		{"", "keys create --dir new", 2, 0, "--uri"},
		{"", "keys create --dir new --uri new --period 0s", 1, 0, "key period"},
		{"", "keys public --dir new", 1, 0, "mcptt keys create"},
		{"", "keys token sip:bob@fire.example", 0, 1, ""},
		{"", "keys trust --domains fire.example fire/kms.json", 1, 0, `not "mcptt-kms-public"`},
		{"", "keys trust --domains sip:bob@fire.example fire.json", 1, 0, "is no domain"},
		{"MCPTT_KEYS_DOMAINS=fire.example,rescue.example", "keys trust fire.json", 0, 0, "fire.example, rescue.example"},
		{"", "keys token sip:bob@fire.example", 1, 0, "whom kms.fire.example serves"},
		{"", "keys token bob", 1, 0, "no MCPTT ID"},
		{"MCPTT_KEYS_LISTEN=:0", "keys serve", 1, 0, "would travel in clear"},
		{"MCPTT_KEYS_TLS_CERT=kms.pem", "keys serve --listen 127.0.0.1:0", 1, 0, "go together"},
	} {
		r.check(t)
	}
}

// serveKeys returns the URL of a new KMS, and a token for it.
func serveKeys(t *testing.T, user string, flags ...string) (url, token string) {
	reading{"", "keys create --uri kms.example.org", 0, 0, ""}.check(t)
	token = reading{"", "keys token " + user, 0, 1, ""}.check(t)
	ctx, stop := context.WithCancel(t.Context())
	printed, data := io.Pipe()
	status := make(chan int)
	go func() {
		s := run(ctx, append([]string{"keys", "serve", "--listen", "127.0.0.1:0"}, flags...), &output{data: data, notes: t.Output()})
		data.Close()
		status <- s
	}()
	t.Cleanup(func() {
		if stop(); <-status != 0 {
			t.Error("the server failed")
		}
	})
	line, err := bufio.NewReader(printed).ReadString('\n')
	if err != nil {
		t.Fatal(err)
	}
	return strings.TrimSpace(strings.TrimPrefix(line, "mcptt is serving keys at ")), token
}

func TestKeysServesOnLoopback(t *testing.T) {
	t.Chdir(t.TempDir())
	source, err := keys.Open(serveKeys(t, "sip:alice@example.org"))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := source.UserKeys(t.Context(), "sip:alice@example.org", time.Now()); err != nil {
		t.Error(err)
	}
}

func TestKeysServesOverTLS(t *testing.T) {
	t.Chdir(t.TempDir())
	lender := httptest.NewTLSServer(nil) // For its certificate, and a client that believes it.
	defer lender.Close()
	writeKeyPair(t, lender.TLS.Certificates[0])
	url, token := serveKeys(t, "sip:alice@example.org", "--tls-cert", "kms.pem", "--tls-key", "kms.pem")

	response, err := lender.Client().Get(url + "/v1/domain?user=sip:bob@example.org")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK || response.TLS == nil {
		t.Errorf("%s answers %s", url, response.Status)
	}
	source, err := keys.Open(url, token)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := source.UserKeys(t.Context(), "sip:alice@example.org", time.Now()); err == nil || !strings.Contains(err.Error(), "certificate") {
		t.Errorf("a certificate from no known authority gives %v", err)
	}
}

func writeKeyPair(t *testing.T, pair tls.Certificate) {
	key, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	both := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	if err := os.WriteFile("kms.pem", both, 0o600); err != nil {
		t.Fatal(err)
	}
}
