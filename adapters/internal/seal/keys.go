package seal

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/hex"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/charset"
	"github.com/mcptt/mcptt/events"
)

// NewKey returns a private key as PEM (RFC 8410), as "openssl genpkey -algorithm ed25519" does.
func NewKey() []byte {
	_, key, _ := ed25519.GenerateKey(nil) // Neither can fail.
	der, _ := x509.MarshalPKCS8PrivateKey(key)
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})
}

func readText(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	text, err := charset.Decode(data, "")
	return []byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)), err
}

// LoadKey reads a file that has one.
func LoadKey(path string) (ed25519.PrivateKey, error) {
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	if block, _ := pem.Decode(bytes.TrimSpace(text)); block != nil {
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes) // What it cannot read is no such key.
		if key, is := parsed.(ed25519.PrivateKey); is {
			return key, nil
		}
	}
	return nil, fmt.Errorf("%s has no Ed25519 private key: make one with openssl genpkey -algorithm ed25519", path)
}

// PublicKeys reads one in hexadecimal, or a file that has some in that form or as PEM.
func PublicKeys(given string) (keys [][]byte, _ error) {
	if key, err := hex.DecodeString(strings.TrimSpace(given)); err == nil && len(key) == ed25519.PublicKeySize {
		return [][]byte{key}, nil
	}
	text, err := readText(given)
	if err != nil {
		return nil, fmt.Errorf("a key is 64 hexadecimal digits, or a file: %w", err)
	}
	for word := range strings.FieldsSeq(string(text)) {
		if key, err := hex.DecodeString(word); err == nil && len(key) == ed25519.PublicKeySize {
			keys = append(keys, key)
		}
	}
	for block, rest := pem.Decode(bytes.TrimSpace(text)); block != nil; block, rest = pem.Decode(rest) {
		parsed, _ := x509.ParsePKIXPublicKey(block.Bytes) // Likewise.
		if key, is := parsed.(ed25519.PublicKey); is {
			keys = append(keys, key)
		}
	}
	if keys == nil {
		return nil, errors.New(given + " has no Ed25519 public key: make one from the private key with openssl pkey -pubout")
	}
	return keys, nil
}

// LoadSeals reads a file of seals that were kept elsewhere, one JSON object after another.
func LoadSeals(path string) (seals []events.Sealed, _ error) {
	text, err := readText(path)
	for decoder := json.NewDecoder(bytes.NewReader(text)); err == nil; {
		var s events.Sealed
		switch err = decoder.Decode(&s); {
		case errors.Is(err, io.EOF) && seals != nil:
			return seals, nil
		case err != nil, s.Number < 1:
			err = fmt.Errorf("%s is not a list of seals, from its entry %d on: mcptt export --format seal writes them", path, len(seals)+1)
		}
		seals = append(seals, s)
	}
	return nil, err
}
