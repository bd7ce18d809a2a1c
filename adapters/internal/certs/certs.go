// Package certs holds a node's TLS certificate and the authorities that it believes, and follows their files.
package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"
)

// checkInterval is how often, at most, a handshake has the files read again.
const checkInterval = time.Second

// Files are the paths of PEM files. Cert and Key go together, and CA may be empty.
type Files struct{ Cert, Key, CA string }

// Store gives each handshake the newest files that made sense.
type Store struct {
	files  Files
	logger *slog.Logger

	mu        sync.Mutex
	checkedAt time.Time
	seen      []byte
	own       []tls.Certificate
	believed  *x509.CertPool
}

// Open reads the files.
func Open(files Files, logger *slog.Logger) (*Store, error) {
	s := &Store{files: files, logger: logger}
	return s, s.read()
}

func (s *Store) read() error {
	var contents [3][]byte
	for i, path := range []string{s.files.Cert, s.files.Key, s.files.CA} {
		var err error
		if contents[i], err = os.ReadFile(path); err != nil && path != "" {
			return s.ifNew([]byte(err.Error()), func() error { return err })
		}
	}
	return s.ifNew(bytes.Join(contents[:], []byte{0}), func() error { return s.parse(contents[0], contents[1], contents[2]) })
}

// ifNew keeps one fault from being reported every second.
func (s *Store) ifNew(contents []byte, take func() error) error {
	if bytes.Equal(contents, s.seen) {
		return nil
	}
	s.seen = contents
	return take()
}

func (s *Store) parse(cert, key, ca []byte) error {
	var own []tls.Certificate
	if s.files.Cert+s.files.Key != "" {
		pair, err := tls.X509KeyPair(cert, key)
		if err != nil {
			return fmt.Errorf("%s and %s: %w", s.files.Cert, s.files.Key, err)
		}
		own = append(own, pair)
	}
	var believed *x509.CertPool
	if s.files.CA != "" {
		if believed = x509.NewCertPool(); !believed.AppendCertsFromPEM(ca) {
			return errors.New(s.files.CA + " holds no PEM certificate")
		}
	}
	s.own, s.believed = own, believed
	return nil
}

// Client returns the settings for one connection to a server that must prove a name or an address.
func (s *Store) Client(server string) *tls.Config {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.checkedAt) >= checkInterval {
		s.checkedAt = time.Now()
		if err := s.read(); err != nil {
			s.logger.Warn("the TLS files have changed and cannot be used, so the old ones stay", "error", err)
		}
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, ServerName: server, Certificates: s.own, RootCAs: s.believed}
}

// Server returns the settings of a listener. With peers, a client may prove a certificate that the CA has signed.
func (s *Store) Server(peers bool) *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS12, GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		c := s.Client("")
		if peers && c.RootCAs != nil { // Never the system's authorities, who would sign for anyone.
			c.ClientAuth, c.ClientCAs = tls.VerifyClientCertIfGiven, c.RootCAs
		}
		return c, nil
	}}
}
