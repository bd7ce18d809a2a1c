package keys

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/sakke"
)

// domainName also keeps an MCPTT ID from the network from naming any other file than a peer's.
var domainName = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,249}$`)

// Public returns the lab's public part, as the JSON that another lab's [Lab.Trust] takes.
func (l *Lab) Public() []byte { return describe(kindPublic, l.domain).encode() }

// Trust records that the KMS with a public part serves the MCPTT IDs of some domains, such as "fire.example.org".
// It refuses a domain that a different KMS has, and works only for a lab in a directory.
func (l *Lab) Trust(public []byte, domains ...string) error {
	if l.dir == "" {
		return errors.New("a lab in memory serves everybody, and trusts no other KMS")
	}
	peer, err := decode(kindPublic, public)
	if err == nil {
		err = sakke.CheckPublic(peer.Z)
	}
	switch {
	case err != nil:
		return fmt.Errorf("the other KMS's public part: %w", err)
	case peer.URI == l.domain.URI:
		return fmt.Errorf("%s is this KMS's own URI: give the public part of the other, which needs a different one", peer.URI)
	case len(domains) == 0:
		return errors.New("no domain is named for the other KMS to serve")
	}
	data := describe(kindPublic, peer.domain()).encode()
	missing := map[string]bool{}
	for _, domain := range domains { // All are checked before any is written.
		path, ok := l.peerFile(strings.TrimSpace(domain))
		if !ok {
			return fmt.Errorf("%.80q is no domain: give what follows the @ of an MCPTT ID, without a port", domain)
		}
		switch known, err := readDocument(kindPublic, path); {
		case errors.Is(err, fs.ErrNotExist):
			missing[path] = true
		case err != nil:
			return err
		case !bytes.Equal(known.encode(), data):
			return fmt.Errorf("%s already has other keys, from %s: to change them, delete %s first", domain, known.URI, path)
		}
	}
	for path := range missing {
		if err := writeNew(path, data); err != nil {
			return err
		}
	}
	return nil
}

// peerOf returns nil for one of the lab's own users. It reads the disk each time, so that a running server follows [Lab.Trust].
func (l *Lab) peerOf(user string) (*Domain, error) {
	host, err := hostOf(user)
	if err != nil {
		return nil, err
	}
	path, ok := l.peerFile(host)
	if !ok || l.dir == "" {
		return nil, nil
	}
	peer, err := readDocument(kindPublic, path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return new(peer.domain()), nil
}

func (l *Lab) peerFile(domain string) (string, bool) {
	domain = strings.TrimSuffix(strings.ToLower(domain), ".")
	return filepath.Join(l.dir, "peers", domain+".json"), domainName.MatchString(domain)
}
