package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/alecthomas/kong"
	"github.com/mcptt/mcptt/adapters/history"
	"github.com/mcptt/mcptt/internal/report"
)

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

// typed returns the sources that the command line itself names.
func (s *source) typed(line *kong.Context) (names []string) {
	for _, step := range line.Path {
		if step.Flag != nil && s.kinds()[step.Flag.Name] != nil && !slices.Contains(names, step.Flag.Name) {
			names = append(names, step.Flag.Name)
		}
	}
	return names
}

// choose leaves exactly one source set. A flag beats a variable,
// because a host that runs a node may well have MCPTT_DATA set for serve.
func (s *source) choose(line *kong.Context) error {
	typed := s.typed(line)
	if len(typed) > 1 {
		return fmt.Errorf("--%s and --%s are two sources: give one", typed[0], typed[1])
	}
	var set []string
	for name, value := range s.kinds() {
		if typed != nil && name != typed[0] {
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
		return errors.New("--server needs an operator's token: give --token, or set MCPTT_TOKEN")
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
