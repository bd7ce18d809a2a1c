// Package segment is the file that holds archived records, or a snapshot (docs/log-format.md).
// Unless it is encrypted, it is a Zstandard file that any decoder turns into its records.
package segment

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"

	"github.com/klauspost/compress/zstd"
)

// The magic numbers of frames that a decoder skips (RFC 8878 §3.1.2).
const (
	partMagic      = 0x184d2a50
	encryptedMagic = 0x184d2a51
	trailerMagic   = 0x184d2a52

	headerSize, trailerSize = 8, 16

	frameMax = 2 << 30 // A snapshot of a million users is one frame.
)

// The ways in which a file cannot be read.
var (
	ErrDamaged = errors.New("it is damaged")
	ErrKey     = errors.New("it is encrypted, and needs the storage key that it was written with")

	errSealed = fmt.Errorf("%w, though its index has opened with this key", ErrDamaged)
)

// The options are fixed, so neither can fail.
var (
	encoder = sync.OnceValue(func() *zstd.Encoder {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1), zstd.WithZeroFrames(true), zstd.WithWindowSize(2*blockSize))
		return e
	})
	decoder = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil, zstd.WithDecoderMaxMemory(frameMax))
		return d
	})
)

// Key encrypts files. Without any bytes it does not.
type Key []byte

// cipher returns that of one frame. Its random nonces would wear out over years under one key, so each place in a file has its own.
func (k Key) cipher(at int64) cipher.AEAD {
	key, _ := hkdf.Key(sha256.New, k, binary.BigEndian.AppendUint64(nil, uint64(at)), "mcptt segment", 32) // These sizes fail none of the three.
	block, _ := aes.NewCipher(key)
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return aead
}

func skippable(magic uint32, content []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(nil, magic), uint32(len(content))), content...)
}

func (k Key) pack(data []byte, at int64, hidden bool) []byte {
	frame := encoder().EncodeAll(data, make([]byte, 0, len(data)/8))
	switch {
	case len(k) > 0:
		return skippable(encryptedMagic, k.cipher(at).Seal(nil, nil, frame, nil)) //nolint:gosec // This cipher draws its own nonce.
	case hidden:
		return skippable(partMagic, frame)
	}
	return frame
}

func (k Key) unpack(buffer, frame []byte, at int64) (data []byte, err error) {
	if len(frame) < headerSize {
		return nil, ErrDamaged
	}
	switch binary.LittleEndian.Uint32(frame) {
	case partMagic:
		frame = frame[headerSize:]
	case encryptedMagic:
		if len(k) == 0 {
			return nil, ErrKey
		}
		if frame, err = k.cipher(at).Open(nil, nil, frame[headerSize:], nil); err != nil {
			return nil, errSealed
		}
	}
	if data, err = decoder().DecodeAll(frame, buffer); err != nil || len(frame) == 0 {
		return nil, ErrDamaged
	}
	return data, nil
}
