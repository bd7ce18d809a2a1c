package store

import (
	"cmp"
	"crypto/ed25519"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/mcptt/mcptt/adapters/internal/seal"
)

const sealKeyFile = "seal.key"

// SealKeyIn returns the key that a node has made in a directory, or nil.
func SealKeyIn(dir string) ed25519.PrivateKey {
	key, _ := seal.LoadKey(filepath.Join(dir, sealKeyFile)) // Whoever is handed a log need not be handed that.
	return key
}

// SealKey returns the key that the node keeps beside its log, and makes it the first time. With no directory it lasts for one run.
func (s *Store) SealKey() (ed25519.PrivateKey, error) {
	dir := s.whole.Path
	if s.server != nil {
		dir = s.server.options.Dir
	}
	if dir == "" {
		_, key, err := ed25519.GenerateKey(nil)
		return key, err
	}
	path := filepath.Join(dir, sealKeyFile)
	if key, err := seal.LoadKey(path); !errors.Is(err, fs.ErrNotExist) {
		return key, err
	}
	if err := cmp.Or(os.MkdirAll(dir, 0o700), replaceFile(path, path+".tmp", seal.NewKey())); err != nil {
		return nil, err
	}
	return seal.LoadKey(path)
}
