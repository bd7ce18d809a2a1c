package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/alecthomas/kong"
	"github.com/mcptt/mcptt/adapters/history"
	"github.com/mcptt/mcptt/internal/report"
)

var errNoToken = errors.New("--server needs an operator's token: give --token, or set MCPTT_TOKEN")

// source is the flags that say which log a command reads.
type source struct {
	Server     string `group:"Source" help:"Ask the running node at this URL or HOST:PORT." placeholder:"URL"`
	Token      string `group:"Source" help:"For --server: the token of an operator with the role investigate."`
	Data       string `group:"Source" help:"Read a stopped node's data directory, or an archive, and leave it unchanged." placeholder:"DIR"`
	StorageKey string `group:"Source" help:"For --data, if it is encrypted." placeholder:"FILE"`
	Bundle     string `group:"Source" help:"Read a bundle." placeholder:"FILE"`
}

func (s *source) kinds() map[string]*string {
	return map[string]*string{"server": &s.Server, "data": &s.Data, "bundle": &s.Bundle}
}

// named returns the sources that the command line itself names.
func (s *source) named(line *kong.Context) []string { return typed(line, "server", "data", "bundle") }

// choose leaves exactly one source set. A flag beats a variable,
// because a host that runs a node may well have MCPTT_DATA set for serve.
func (s *source) choose(line *kong.Context) error {
	named := s.named(line)
	if len(named) > 1 {
		return fmt.Errorf("--%s and --%s are two sources: give one", named[0], named[1])
	}
	var set []string
	for name, value := range s.kinds() {
		if named != nil && name != named[0] {
			*value = ""
		} else if *value != "" {
			set = append(set, "MCPTT_"+strings.ToUpper(name))
		}
	}
	switch slices.Sort(set); {
	case len(set) > 1:
		return fmt.Errorf("%s and %s are both set: choose with --server, --data or --bundle", set[0], set[1])
	case len(set) == 0:
		return errors.New("no source: give --server URL for a running node, --data DIR for a stopped one, or --bundle FILE")
	case s.Server != "" && strings.TrimSpace(s.Token) == "":
		return errNoToken
	case s.Server == "" && typed(line, "token") != nil:
		return errors.New("--token needs --server")
	case s.Data == "" && typed(line, "storage-key") != nil:
		return errors.New("--storage-key needs --data")
	}
	return nil
}

// read is open for a command that takes the records at their word. It fails at the end if they are those of a bundle that does not hold.
func (s *source) read(ctx context.Context, out *output, use func(*history.Reader) error) error {
	return s.open(ctx, out, func(log *history.Reader) error {
		if err := use(log); err != nil || s.Bundle == "" {
			return err
		}
		verdict, err := log.Verify(ctx, history.Trust{})
		if err == nil && len(verdict.Faults) > 0 {
			err = errors.New("the bundle does not verify: " + verdict.Faults[0])
		}
		return err
	})
}

// open opens the log for as long as use runs.
func (s *source) open(ctx context.Context, out *output, use func(*history.Reader) error) error {
	// A reader that leaves early, as head does, would otherwise kill the process before it removed its copy of the log.
	pipe := make(chan os.Signal, 1)
	signal.Notify(pipe, syscall.SIGPIPE)
	defer signal.Stop(pipe)

	var (
		log *history.Reader
		err error
	)
	switch {
	case s.Server != "":
		log, err = history.Connect(s.Server, s.Token)
	case s.Bundle != "":
		log, err = history.OpenBundle(ctx, s.Bundle)
	default:
		log, err = history.Open(ctx, s.Data, s.StorageKey)
	}
	if err == nil {
		log.Progress = progressTo(out.notes)
		err = use(log)
		if failed, is := errors.AsType[*os.PathError](err); is && errors.Is(failed, syscall.EPIPE) {
			err = nil
		}
		err = errors.Join(err, log.Close())
	}
	if err != nil {
		return errors.New(report.Safe(err.Error())) // It may quote a record or a server.
	}
	return nil
}

// progressTo says nothing of a pass that is quick.
func progressTo(notes io.Writer) func(float64) {
	const every = 2 * time.Second
	told := time.Now()
	return func(done float64) {
		if time.Since(told) >= every {
			told = time.Now()
			fmt.Fprintf(notes, "Reading the log: %.0f%%\n", 100*done)
		}
	}
}

// write makes a file wholly or not at all, and for its owner alone. It will not put it over or into the source.
func (s *source) write(path string, out *output, write func(io.Writer) error) error {
	if path == "-" {
		return write(out.data)
	}
	if existing, err := os.Stat(path); err == nil && !existing.Mode().IsRegular() { // Such as a pipe, which must not be replaced.
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(write(file), file.Close())
	}
	if _, err := os.Readlink(path); err == nil { // The link stays, and its file is replaced.
		target, err := filepath.EvalSymlinks(path)
		if err != nil {
			return fmt.Errorf("cannot follow the link %s: %w", path, err)
		}
		path = target
	}
	dir, name := filepath.Split(path)
	if dir = cmp.Or(dir, "."); sameFile(path, s.Bundle) || sameFile(path, s.StorageKey) || within(dir, s.Data) {
		return errors.New("--out would change the source: choose another place")
	}
	file, err := os.CreateTemp(dir, "."+name+"-")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(file.Name())
	buffered := bufio.NewWriter(file)
	if err := errors.Join(write(buffered), buffered.Flush(), file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

// within reports whether a directory is top, or below it. It has the system find each parent, since a path may have links in it.
func within(dir, top string) bool {
	for !sameFile(dir, top) {
		parent := dir + "/.."
		if _, err := os.Stat(parent); err != nil || sameFile(dir, parent) {
			return false
		}
		dir = parent
	}
	return true
}

func sameFile(one, other string) bool {
	a, first := os.Stat(one)
	b, second := os.Stat(other)
	return first == nil && second == nil && os.SameFile(a, b)
}
