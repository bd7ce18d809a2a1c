package store

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/gofrs/flock"
	"github.com/google/uuid"
	"github.com/nats-io/nats-server/v2/server"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
)

const (
	format      = 1 // The version of the directory's layout.
	standalone  = "standalone"
	clustered   = "cluster"
	defaultNode = "node1"

	identityFile = "identity.json"
	archiveDir   = "archive"
	scratchFile  = "mcptt.tmp" // A kill may leave it behind.
	streamDir    = server.JetStreamStoreDir + "/" + server.DEFAULT_GLOBAL_ACCOUNT + "/streams/" + eventlog.Stream
)

// A node's name is one word of a NATS subject, and no longer than a DNS label.
var nodeName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,63}$`)

func checkNode(name string) error {
	if !nodeName.MatchString(name) {
		return fmt.Errorf("node name %q: use up to 63 letters, digits, - and _", name)
	}
	return nil
}

// identity says whose a directory is. It is written before anything else there.
type identity struct {
	Format int       `json:"format"`
	Mode   string    `json:"mode"`
	Node   string    `json:"node"`
	LogID  uuid.UUID `json:"log_id"`
	HasLog bool      `json:"has_log"` // Set once the stream is safely on disk, and before its first record.

	KeyCheck string `json:"key_check,omitempty"` // Tells the storage key from any other.
}

// lockOn returns the lock of a directory. It is on the directory itself, so
// that taking it writes nothing and no file can be deleted to defeat it.
func lockOn(dir string) *flock.Flock {
	return flock.New(dir, flock.SetFlag(os.O_RDONLY))
}

// claim checks that a locked directory is the named node's, or makes it so if it is empty.
func claim(dir, node, mode string) (identity, error) {
	id, err := readIdentity(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return adopt(dir, cmp.Or(node, defaultNode), mode)
	}
	if err != nil {
		return id, err
	}
	if id.Mode != mode { // JetStream deletes a standalone stream when its server joins a cluster.
		return id, fmt.Errorf("it was made in %q mode, and opening it as %s could destroy its log: start the node as before, or choose another directory", id.Mode, mode)
	}
	if node != "" && node != id.Node {
		return id, fmt.Errorf("it belongs to node %q, not %q: use that name, or give this node a directory of its own", id.Node, node)
	}
	if mode == clustered { // Whatever its replica lacks, the others have.
		return id, nil
	}
	held, err := holdsLog(dir, id)
	if err != nil || held {
		return id, err
	}
	// JetStream would take over the files of a half-made stream, and fail to recover it at the next start.
	return id, os.RemoveAll(filepath.Join(dir, streamDir))
}

func adopt(dir, node, mode string) (identity, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return identity{}, err
	}
	for _, e := range entries {
		if e.Name() != "lost+found" && e.Name() != scratchFile && e.Name() != archiveDir { // The last is a restored backup.
			return identity{}, fmt.Errorf("it holds %q but no %s, so it is not mcptt's: choose an empty or new directory", e.Name(), identityFile)
		}
	}
	// A volume's root may be writable without being ours to change. JetStream's own directory is private anyway.
	if err := os.Chmod(dir, 0o700); err != nil && !errors.Is(err, fs.ErrPermission) { //nolint:gosec // A directory needs its x bit.
		return identity{}, err
	}
	logID, err := uuid.NewV7()
	if err != nil {
		return identity{}, err
	}
	id := identity{Format: format, Mode: mode, Node: node, LogID: logID}
	return id, id.write(dir)
}

func readIdentity(dir string) (identity, error) {
	var id identity
	text, err := os.ReadFile(filepath.Join(dir, identityFile))
	if err != nil {
		return id, err
	}
	err = json.Unmarshal(text, &id)
	switch {
	case id.Format > format:
		return id, fmt.Errorf("it has format %d, and this program reads up to %d: use a newer mcptt", id.Format, format)
	case err != nil, id.Format < 1, !nodeName.MatchString(id.Node), id.LogID == uuid.Nil:
		return id, fmt.Errorf("its %s is damaged or not mcptt's: restore it from a backup, or choose another directory", identityFile)
	}
	return id, nil
}

// write replaces the identity file, wholly or not at all.
func (id identity) write(dir string) error {
	text, err := json.MarshalIndent(id, "", "  ")
	if err != nil {
		return err
	}
	return replaceFile(filepath.Join(dir, identityFile), filepath.Join(dir, scratchFile), append(text, '\n'))
}

// holdsLog reports whether the directory holds a stream to keep. It is an error
// if the stream is gone, since JetStream would quietly begin an empty one.
func holdsLog(dir string, id identity) (bool, error) {
	files, err := os.ReadDir(filepath.Join(dir, streamDir, "msgs"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}
	for _, file := range files {
		if !strings.HasSuffix(file.Name(), ".blk") {
			continue
		}
		if info, err := file.Info(); err != nil || id.HasLog || info.Size() > 0 {
			return true, err
		}
	}
	if id.HasLog {
		return false, fmt.Errorf("its log is gone from %s: restore the directory from a backup, or choose an empty one to begin a new log", streamDir)
	}
	return false, nil
}
