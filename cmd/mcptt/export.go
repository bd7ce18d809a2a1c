package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/alecthomas/kong"
	"github.com/mcptt/mcptt/adapters/history"
	"github.com/mcptt/mcptt/internal/report"
)

type exportCommand struct {
	Source source    `embed:""`
	Calls  selection `embed:""`

	Format string `help:"bundle, pcap, html, csv, or seal for the log's last seal." enum:"bundle,pcap,html,csv,seal" required:""`
	Out    string `help:"The file to write, or - for standard output." required:"" placeholder:"FILE"`
}

func (*exportCommand) Help() string {
	return `A bundle verifies and replays with no server, and tells of no other call. With no selection, all calls are exported.

Examples:

  mcptt export --server 127.0.0.1:8080 --token TOKEN --call 7f3a --linked --format bundle --out incident.bundle
  mcptt export --bundle incident.bundle --format html --out incident.html
  mcptt export --data mcptt-data --user alice --since 14:00 --until 14:10 --format pcap --out alice.pcap
  mcptt export --server 127.0.0.1:8080 --token TOKEN --format seal --out - >> kept.seals`
}

func (c *exportCommand) Validate(line *kong.Context) error {
	return cmp.Or(c.Calls.parse(), c.Source.choose(line))
}

func (c *exportCommand) Run(ctx context.Context, out *output) error {
	return c.Source.write(c.Out, out, func(to io.Writer) error {
		return c.Source.read(ctx, out, func(log *history.Reader) error {
			if c.Format != "seal" {
				return c.Calls.explain(log.Export(ctx, to, c.Format, c.Calls.value(), time.Local))
			}
			last, err := log.LastSeal(ctx)
			if err != nil {
				return err
			}
			return report.WriteJSON(to, last)
		})
	})
}

// write makes a file wholly or not at all, and for its owner alone. It will not put it over or into the source.
func (s *source) write(path string, out *output, write func(io.Writer) error) error {
	if path == "-" {
		return write(out.data)
	}
	if sameFile(path, s.Bundle) || sameFile(filepath.Dir(path), s.Data) {
		return errors.New("--out would change the source: choose another place")
	}
	if existing, err := os.Lstat(path); err == nil && !existing.Mode().IsRegular() { // Such as a pipe, which must not be replaced.
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_TRUNC, 0)
		if err != nil {
			return err
		}
		return errors.Join(write(file), file.Close())
	}
	file, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-")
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

func sameFile(one, other string) bool {
	a, first := os.Stat(one)
	b, second := os.Stat(other)
	return first == nil && second == nil && os.SameFile(a, b)
}
