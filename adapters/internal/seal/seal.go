// Package seal signs the log, and checks it (docs/forensics.md).
package seal

import (
	"crypto/ed25519"
	"encoding/base64"
	"fmt"
	"time"

	"github.com/transparency-dev/merkle/compact"
	"github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"

	"github.com/mcptt/mcptt/events"
)

// The aggregates of the seals, and of the notes on what has expired.
const (
	Aggregate = "admin.seals"
	Expiries  = "admin.expiries"
)

const (
	leavesMax = 4096 // Of one seal. Proving a record means reading them all.
	markSize  = 4
)

var (
	hasher = rfc6962.DefaultHasher
	ranges = compact.RangeFactory{Hash: hasher.HashChildren}
)

// Leaf returns a stored record's hash in a tree.
func Leaf(stored []byte) []byte { return hasher.HashLeaf(stored) }

// statement is what is signed.
func statement(s events.Sealed) []byte {
	return fmt.Appendf(nil, "mcptt seal 1\n%d\n%d\n%d\n%d\n%s\n%s\n",
		s.Number, s.After, s.Through, s.Count, base64.StdEncoding.EncodeToString(s.Root), s.At.UTC().Format(time.RFC3339Nano))
}

// Signed reports whether a seal is the work of the key that it names.
func Signed(s events.Sealed) bool { return SignedBy(s.Key, statement(s), s.Signature) }

// SignedBy is [ed25519.Verify] for a key of any length.
func SignedBy(key, message, signature []byte) bool {
	return len(key) == ed25519.PublicKeySize && ed25519.Verify(key, message, signature)
}

// Bare returns the part of a seal that is signed, which tells nothing of any one record.
func Bare(s events.Sealed) events.Sealed {
	s.Marks, s.Closes, s.Size, s.Since = nil, false, 0, time.Time{}
	return s
}

// rootOf also gives visit, unless that is nil, every node of the tree.
func rootOf(leaves [][]byte, visit compact.VisitFn) []byte {
	tree := ranges.NewEmptyRange(0)
	for _, leaf := range leaves {
		_ = tree.Append(leaf, visit) // Neither fails for a range that starts at zero.
	}
	root, _ := tree.GetRootHash(nil)
	return root
}

// Tree is that of one seal.
type Tree struct {
	size  int
	nodes map[compact.NodeID][]byte
}

// NewTree takes the leaves' hashes.
func NewTree(leaves [][]byte) Tree {
	t := Tree{len(leaves), map[compact.NodeID][]byte{}}
	rootOf(leaves, func(id compact.NodeID, hash []byte) { t.nodes[id] = hash })
	return t
}

// Path returns the hashes that lead from a leaf to the root (RFC 6962 §2.1.1).
func (t Tree) Path(index int) ([][]byte, error) {
	needed, err := proof.Inclusion(uint64(index), uint64(t.size))
	if err != nil {
		return nil, err
	}
	hashes := make([][]byte, len(needed.IDs))
	for i, id := range needed.IDs {
		hashes[i] = t.nodes[id]
	}
	return needed.Rehash(hashes, hasher.HashChildren)
}

// Covers reports whether a path shows a record to be at a place under a seal.
func Covers(s events.Sealed, index int, stored []byte, path [][]byte) bool {
	return proof.VerifyInclusion(hasher, uint64(index), uint64(s.Count), Leaf(stored), path, s.Root) == nil
}
