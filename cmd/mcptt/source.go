package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/mcptt/mcptt/adapters/history"
	"github.com/mcptt/mcptt/internal/report"
)

// source is the flags that say which log a command reads.
type source struct {
	Server string `help:"Ask the running node at this URL or HOST:PORT." placeholder:"URL"`
	Token  string `help:"For --server: the token of an operator with the role investigate."`
	Data   string `help:"Read a stopped node's data directory, and leave it unchanged." placeholder:"DIR"`
}

// choose leaves exactly one of Server and Data set. A flag beats a variable,
// because a host that runs a node may well have MCPTT_DATA set for serve.
func (s *source) choose(line *kong.Context) error {
	typed := map[string]bool{}
	for _, step := range line.Path {
		if step.Flag != nil {
			typed[step.Flag.Name] = true
		}
	}
	switch {
	case typed["server"] && typed["data"]:
		return errors.New("--server and --data are two sources: give one")
	case typed["server"]:
		s.Data = ""
	case typed["data"]:
		s.Server = ""
	case s.Server != "" && s.Data != "":
		return errors.New("MCPTT_SERVER and MCPTT_DATA are both set: choose with --server or --data")
	}
	switch {
	case s.Server == "" && s.Data == "":
		return errors.New("no source: give --server URL for a running node, or --data DIR for a stopped one")
	case s.Server != "" && strings.TrimSpace(s.Token) == "":
		return errors.New("--server needs an operator's token: give --token, or set MCPTT_TOKEN")
	}
	return nil
}

// read opens the log for as long as use runs.
func (s *source) read(ctx context.Context, use func(*history.Reader) error) error {
	// A reader that leaves early, as head does, would otherwise kill the process before it removed its copy of the log.
	pipe := make(chan os.Signal, 1)
	signal.Notify(pipe, syscall.SIGPIPE)
	defer signal.Stop(pipe)

	var (
		log *history.Reader
		err error
	)
	if s.Server != "" {
		log, err = history.Connect(s.Server, s.Token)
	} else {
		log, err = history.Open(ctx, s.Data)
	}
	if err == nil {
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
