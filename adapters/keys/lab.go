package keys

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eccsi"
	"github.com/mcptt/mcptt/adapters/internal/sakke"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
)

const (
	labPeriod    = 30 * 24 * time.Hour // As in the example of TS 33.180 §F.2.1.2.
	tokenKeySize = 32
	userMax      = 1024 // Octets in an MCPTT ID.
)

// Lab is a KMS for trials. It serves every MCPTT ID, but for those that [Lab.Trust] has given to another KMS.
// Whoever holds it can read every call to its users. It is safe for concurrent use.
type Lab struct {
	domain  Domain
	dir     string             // Empty for one in memory.
	secrets func() *labSecrets // A function, since no printer can look into one.
}

type labSecrets struct {
	KSAK     octets `json:"ksak"`
	Master   octets `json:"z_secret"`
	TokenKey octets `json:"token_key"`
}

// NewLab returns a new KMS that lives in memory, with a key period of 30 days.
func NewLab(uri string) (*Lab, error) {
	return newLab(Domain{URI: uri, Period: labPeriod}, newSecrets())
}

func newSecrets() labSecrets {
	s := labSecrets{KSAK: eccsi.NewSecret(), Master: sakke.NewMaster(), TokenKey: make([]byte, tokenKeySize)}
	rand.Read(s.TokenKey)
	return s
}

// newLab works out the domain's public keys.
func newLab(d Domain, s labSecrets) (*Lab, error) {
	err := d.checkNaming()
	if err != nil {
		return nil, err
	}
	if len(s.TokenKey) != tokenKeySize {
		return nil, fmt.Errorf("the token key has %d octets, not %d", len(s.TokenKey), tokenKeySize)
	}
	if d.KPAK, err = eccsi.Public(s.KSAK); err != nil {
		return nil, err
	}
	if d.Z, err = sakke.Public(s.Master); err != nil {
		return nil, err
	}
	return &Lab{domain: d, secrets: func() *labSecrets { return &s }}, nil
}

// UserKeys implements [Source].
func (l *Lab) UserKeys(_ context.Context, user string, at time.Time) (Set, error) {
	if err := l.serves(user); err != nil {
		return Set{}, err
	}
	uid, err := l.domain.UID(user, at)
	if err != nil {
		return Set{}, err
	}
	set := Set{Domain: l.own()}
	if set.SSK, set.PVT, err = eccsi.Issue(l.secrets().KSAK, uid); err != nil {
		return Set{}, err
	}
	if set.RSK, err = sakke.Issue(l.secrets().Master, uid); err != nil {
		return Set{}, err
	}
	return set, nil
}

// DomainOf implements [Source].
func (l *Lab) DomainOf(_ context.Context, user string) (Domain, error) {
	peer, err := l.peerOf(user)
	switch {
	case err != nil:
		return Domain{}, err
	case peer != nil:
		return *peer, nil
	}
	return l.own(), nil
}

// own returns a copy that the caller may change.
func (l *Lab) own() Domain {
	d := l.domain
	d.KPAK, d.Z = slices.Clone(d.KPAK), slices.Clone(d.Z)
	return d
}

// errUser marks what is wrong with a request, and not with the lab.
var errUser = errors.New("this KMS has no keys for")

func (l *Lab) serves(user string) error {
	peer, err := l.peerOf(user)
	if peer != nil {
		return fmt.Errorf("%w %.80q, whom %s serves", errUser, user, peer.URI)
	}
	return err
}

func hostOf(user string) (string, error) {
	if len(user) > userMax {
		return "", fmt.Errorf("%w an MCPTT ID of more than %d octets", errUser, userMax)
	}
	uri, err := sipuri.Parse(user)
	if err != nil {
		return "", fmt.Errorf("%w %.80q, which is no MCPTT ID: %w", errUser, user, err)
	}
	return uri.Host, nil
}
