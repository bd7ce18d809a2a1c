package keys

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"time"
)

const secretFile = "kms.json"

// CreateLab makes a new KMS in a directory, which must not hold one already.
func CreateLab(dir, uri string, period time.Duration) (*Lab, error) {
	if dir == "" {
		return nil, errors.New("no directory is named for the KMS")
	}
	if period/time.Second > math.MaxUint32 {
		return nil, errors.New("the key period must be less than 136 years")
	}
	lab, err := newLab(Domain{URI: uri, Period: period}, newSecrets())
	if err != nil {
		return nil, err
	}
	lab.dir = dir
	stored := describe(kindSecret, lab.domain)
	stored.Secrets = *lab.secrets()
	if err := writeNew(filepath.Join(dir, secretFile), stored.encode()); errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("%s already holds a KMS, whose keys and tokens a new one would void: choose another directory", dir)
	} else if err != nil {
		return nil, err
	}
	return lab, nil
}

// OpenLab opens the KMS that [CreateLab] made in a directory.
func OpenLab(dir string) (*Lab, error) {
	if dir == "" {
		return nil, errors.New("no directory is named for the KMS")
	}
	path := filepath.Join(dir, secretFile)
	stored, err := readDocument(kindSecret, path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s holds no KMS: make one with mcptt keys create, or give a URL with its http:// or https://", dir)
	} else if err != nil {
		return nil, err
	}
	lab, err := newLab(stored.domain(), stored.Secrets)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if !bytes.Equal(lab.domain.KPAK, stored.KPAK) || !bytes.Equal(lab.domain.Z, stored.Z) {
		return nil, fmt.Errorf("%s is damaged: its secrets do not match its public keys", path)
	}
	lab.dir = dir
	return lab, nil
}

func readDocument(kind, path string) (document, error) {
	data, err := os.ReadFile(path) //nolint:gosec // domainName has checked the only part that a request can choose.
	if err != nil {
		return document{}, err
	}
	d, err := decode(kind, data)
	if err != nil {
		return document{}, fmt.Errorf("%s: %w", path, err)
	}
	return d, nil
}

// writeNew makes a file that only its owner can read. It appears whole or not at all, and never in place of another.
func writeNew(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	draft, err := os.CreateTemp(filepath.Dir(path), ".draft-*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = draft.Write(data)
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return os.Link(draft.Name(), path) // A rename would overwrite.
}
