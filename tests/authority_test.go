package tests

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"math/big"
	"net"
	"testing"
	"time"
)

// authority holds the paths of a certificate for 127.0.0.1 and any names, its key, and the authority that signed it.
type authority struct{ cert, key, ca string }

func newAuthority(t testing.TB, names ...string) authority {
	certify := func(c, parent *x509.Certificate, signer ed25519.PrivateKey) ([]byte, ed25519.PrivateKey) {
		public, private, _ := ed25519.GenerateKey(nil)
		if signer == nil {
			signer = private
		}
		c.SerialNumber, c.NotBefore, c.NotAfter = big.NewInt(1), time.Now().Add(-time.Hour), time.Now().Add(time.Hour)
		return must(x509.CreateCertificate(rand.Reader, c, parent, public, signer)), private
	}
	save := func(kind string, der []byte) string {
		return writeFile(t, "file.pem", string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	root := &x509.Certificate{IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign}
	root.Subject.CommonName = "test authority"
	ca, signer := certify(root, root, nil)
	cert, key := certify(&x509.Certificate{
		DNSNames: names, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}, root, signer)
	return authority{save("CERTIFICATE", cert), save("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key))), save("CERTIFICATE", ca)}
}

func (a authority) flags() []string {
	return []string{"--nats-cert", a.cert, "--nats-key", a.key, "--nats-ca", a.ca}
}
