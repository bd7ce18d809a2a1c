package step

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"strconv"
	"strings"

	"github.com/mcptt/mcptt/events"
)

const (
	magicCookie = "z9hG4bK" // RFC 3261 §8.1.1.7.
	keyBytes    = 12
)

// KeyOf returns the key of the aggregate that m belongs to, or "" if it names none.
// A request outside a dialog gives the same key as its retransmissions and its CANCEL.
func KeyOf(m *events.Message) string {
	switch {
	case m.Status != 0:
		return keyIn(strings.TrimPrefix(m.Branch, magicCookie))
	case m.To.Tag != "":
		return keyIn(m.To.Tag)
	}
	sum := sha256.Sum256([]byte(m.CallID + "\n" + m.From.Tag + "\n" + strconv.FormatUint(uint64(m.CSeq), 10)))
	return hex.EncodeToString(sum[:keyBytes])
}

// KeyNamedBy returns the key of the pre-established session that a request outside any dialog is for, or "".
func KeyNamedBy(m *events.Message) string {
	_, user, _ := strings.Cut(m.URI, ":")
	if m.Refer == nil {
		return keyIn(user)
	}
	return cmp.Or(keyIn(m.Refer.Dialog.LocalTag), keyIn(m.Refer.Dialog.RemoteTag), keyIn(user))
}

// keyIn checks the key's form, because it becomes part of a subject.
func keyIn(token string) string {
	key, _, _ := strings.Cut(strings.ToLower(token), "-")
	if len(key) != 2*keyBytes || strings.Trim(key, "0123456789abcdef") != "" {
		return ""
	}
	return key
}
