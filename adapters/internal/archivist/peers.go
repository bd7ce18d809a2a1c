package archivist

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
)

const (
	endsSubject, filesPrefix = "mcptt.archive.ends", "mcptt.archive.files."

	answerWait, requestWait = 250 * time.Millisecond, 10 * time.Second

	pieceSize, namesMax = 512 << 10, 4096 // Of one message.
)

type end struct {
	Node    string `json:"node"`
	Through uint64 `json:"through"`
}

// wish asks for a piece of a file or, with no file, for the names after one.
type wish struct {
	File  string `json:"file,omitempty"`
	At    int64  `json:"at,omitempty"`
	After string `json:"after,omitempty"`
}

// Serve lets the other nodes see and copy a directory, until stop is called. A failure to answer is to them a silence.
func Serve(conn *nats.Conn, node string, d *archive.Directory) (stop func() error, _ error) {
	ends, err := conn.Subscribe(endsSubject, func(m *nats.Msg) {
		answer, _ := json.Marshal(end{node, d.Contents().End()})
		_ = m.Respond(answer)
	})
	if err != nil {
		return nil, err
	}
	files, err := conn.Subscribe(filesPrefix+node, func(m *nats.Msg) {
		if answer, err := grant(d, m.Data); err == nil {
			_ = m.Respond(answer)
		}
	})
	return func() error { return errors.Join(ends.Unsubscribe(), files.Unsubscribe()) }, err
}

func grant(d *archive.Directory, request []byte) ([]byte, error) {
	var w wish
	if err := json.Unmarshal(request, &w); err != nil {
		return nil, err
	}
	if name, ours := archive.ParseName(w.File); ours {
		file, err := os.Open(d.PathOf(name))
		if err != nil {
			return nil, err
		}
		defer file.Close()
		return io.ReadAll(io.NewSectionReader(file, w.At, pieceSize))
	}
	var names []string
	for _, n := range slices.Concat(d.Contents().Records, d.Contents().Snapshots) {
		if name := n.String(); name > w.After && len(names) < namesMax {
			names = append(names, name)
		}
	}
	return json.Marshal(names)
}

// ends returns how far the other nodes that answer have come, furthest first.
func (a *Archivist) ends(ctx context.Context) (all []end) {
	ctx, cancel := context.WithTimeout(ctx, answerWait)
	defer cancel()
	answers, err := a.Conn.SubscribeSync(a.Conn.NewInbox())
	if err != nil {
		return nil
	}
	defer func() { _ = answers.Unsubscribe() }() // It fails only if the connection is closed.
	for err = a.Conn.PublishRequest(endsSubject, answers.Subject, nil); err == nil; {
		var m *nats.Msg
		var e end
		if m, err = answers.NextMsgWithContext(ctx); err == nil && json.Unmarshal(m.Data, &e) == nil && e.Node != a.Node {
			all = append(all, e)
		}
	}
	slices.SortFunc(all, func(a, b end) int { return cmp.Compare(b.Through, a.Through) })
	return all
}

// copiedThrough returns the sequence up to which enough nodes have the records, given that this one has.
func (a *Archivist) copiedThrough(ctx context.Context) uint64 {
	others := a.Copies() - 1
	if others == 0 {
		return a.Log.Contents().End()
	}
	if ends := a.ends(ctx); len(ends) >= others {
		return ends[others-1].Through
	}
	return 0
}

// complete returns once the archive reaches the stream.
func (a *Archivist) complete(ctx context.Context) error {
	for told := false; ; told = true {
		if _, err := a.Log.Hot.End(ctx); a.Conn == nil && err != nil {
			return err
		}
		c := a.Log.Contents()
		lacks := fmt.Errorf("%s lacks records that have left the stream, up to sequence %d: restore it from a backup", a.Log.Path, a.Log.Trimmed())
		switch whole := a.Log.Trimmed() <= c.End(); {
		case a.Conn == nil && !whole:
			return lacks
		case a.Conn == nil, whole && (told || c.Start() == 0 && c.Whole() == nil): // What seems to have expired may have been taken away as damaged.
			return nil
		}
		if err := a.fetch(ctx); err != nil {
			a.Logger.Warn("waiting to copy the archive from another node", "reason", err)
			select {
			case <-time.After(time.Second):
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	}
}

// fetch copies what this node lacks from the one that has most.
func (a *Archivist) fetch(ctx context.Context) error {
	var ends []end
	if a.Conn != nil {
		ends = a.ends(ctx)
	}
	if len(ends) == 0 || ends[0].Through < a.Log.Trimmed() {
		return fmt.Errorf("%w: no node that answers has archived up to sequence %d", eventlog.ErrUnavailable, a.Log.Trimmed())
	}
	theirs, err := a.namesAt(ctx, ends[0].Node)
	if err != nil {
		return err
	}
	own := a.Log.Contents()
	// Snapshots come last, so that one never stands without the records that it follows.
	for _, n := range theirs {
		has := slices.ContainsFunc(own.Snapshots, func(other archive.Name) bool { return n.Through == other.Through })
		if !n.Snapshot {
			has = slices.ContainsFunc(own.Records, func(other archive.Name) bool { return n.After < other.Through && other.After < n.Through })
		}
		if !has {
			if err := a.copyFile(ctx, ends[0].Node, n); err != nil {
				return fmt.Errorf("copying %s from %s: %w", n, ends[0].Node, err)
			}
			a.dirty = true // The state may have a newer snapshot to go on from.
		}
	}
	return nil
}

func (a *Archivist) ask(ctx context.Context, node string, w wish) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, requestWait)
	defer cancel()
	request, _ := json.Marshal(w) // It has nothing that fails to encode.
	m, err := a.Conn.RequestWithContext(ctx, filesPrefix+node, request)
	if err != nil {
		return nil, err
	}
	return m.Data, nil
}

func (a *Archivist) namesAt(ctx context.Context, node string) (all []archive.Name, _ error) {
	for after := ""; ; {
		var names []string
		answer, err := a.ask(ctx, node, wish{After: after})
		if err = cmp.Or(err, json.Unmarshal(answer, &names)); err != nil || len(names) == 0 {
			return all, err
		}
		for _, after = range names {
			if n, ours := archive.ParseName(after); ours {
				all = append(all, n)
			}
		}
	}
}

func (a *Archivist) copyFile(ctx context.Context, node string, n archive.Name) error {
	return a.Log.Receive(n, func(file io.Writer) error {
		for at := int64(0); ; at += pieceSize {
			piece, err := a.ask(ctx, node, wish{File: n.String(), At: at})
			if err == nil {
				_, err = file.Write(piece)
			}
			if err != nil || len(piece) < pieceSize {
				return err
			}
		}
	})
}
