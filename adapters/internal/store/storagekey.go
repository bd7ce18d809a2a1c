package store

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/charset"
	"github.com/mcptt/mcptt/adapters/internal/segment"
	"github.com/mcptt/mcptt/events"
)

const secretMin = 32 // Characters: 128 bits in hexadecimal.

// LoadKey reads a storage key: a file of one random line. No path is no key.
func LoadKey(path string) (segment.Key, error) {
	if path == "" {
		return nil, nil
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("the storage key: %w", err)
	}
	// However an editor saves the file, the key must stay the same.
	text, err := charset.Decode(data, "")
	if text = strings.TrimSpace(text); err != nil || len(text) < secretMin || strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return nil, fmt.Errorf("the storage key in %s must be one word of at least %d characters: make one with openssl rand -hex 32", path, secretMin)
	}
	sum := sha256.Sum256([]byte(text))
	return sum[:], nil
}

func checkOf(key segment.Key) string {
	if len(key) == 0 {
		return ""
	}
	return events.Hash(append([]byte("mcptt key check "), key...))[:16]
}

// checkKey keeps a wrong key from JetStream, which would take the stream for damaged.
func (id identity) checkKey(key segment.Key) error {
	switch {
	case id.KeyCheck == "", id.KeyCheck == checkOf(key):
		return nil
	case len(key) == 0:
		return errors.New("it is encrypted: give its key with --storage-key")
	}
	return errors.New("it is encrypted with another storage key")
}

// takeKey notes a first key before anything is encrypted with it. A restored archive may already need one.
func (id *identity) takeKey(dir string, files *archive.Directory) error {
	if err := id.checkKey(files.Key); err != nil || id.KeyCheck != "" {
		return err
	}
	if all := slices.Concat(files.Contents().Snapshots, files.Contents().Records); len(all) > 0 {
		if _, err := files.Part(all[len(all)-1], ""); errors.Is(err, segment.ErrKey) {
			return err
		}
	}
	if id.KeyCheck = checkOf(files.Key); id.KeyCheck == "" {
		return nil
	}
	return id.write(dir)
}
