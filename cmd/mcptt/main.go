// Command mcptt is the call-control service and the tools that read its log.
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

	"github.com/alecthomas/kong"

	"github.com/mcptt/mcptt/internal/report"
)

type commands struct {
	Serve   serveCommand   `cmd:"" help:"Run the service."`
	Check   checkCommand   `cmd:"" help:"Check a configuration, and print what each user may do."`
	Calls   callsCommand   `cmd:"" help:"List the calls in a log."`
	Replay  replayCommand  `cmd:"" help:"Show what happened in some calls, or the whole system at one moment."`
	Verify  verifyCommand  `cmd:"" help:"Check that a log or a bundle is as it was written."`
	Export  exportCommand  `cmd:"" help:"Hand calls over: as a bundle, a capture, a report or a spreadsheet."`
	Access  accessCommand  `cmd:"" help:"List who has read or exported records."`
	Backup  backupCommand  `cmd:"" help:"Write the whole log to one file."`
	Restore restoreCommand `cmd:"" help:"Make a data directory of a backup."`
	Watch   watchCommand   `cmd:"" help:"Print the events of a running service as they happen."`
	Radio   radioCommand   `cmd:"" help:"Be an MCPTT client: at a prompt, or for one call."`
	Ready   readyCommand   `cmd:"" help:"Ask a node whether it can take calls."`
	Keys    keysCommand    `cmd:"" help:"Run a key source for end-to-end encryption in a lab."`

	ActivateFormat activateFormatCommand `cmd:"" help:"End an upgrade from release 1.0 of nodes that use --nats."`

	Version    versionCommand    `cmd:"" help:"Print the version."`
	Completion completionCommand `cmd:"" help:"Print a shell's completion script."`
	Complete   completeCommand   `cmd:"" hidden:"" help:"Answer that script."`
}

// output keeps data apart from remarks, so that every command can feed a pipe.
type output struct{ data, notes io.Writer }

// lines prints text that may have come from the wire.
func (o *output) lines(lines []string) error {
	for _, line := range lines {
		if _, err := fmt.Fprintln(o.data, report.Safe(line)); err != nil {
			return err
		}
	}
	return nil
}

// typed returns those of some flags that are on the command line itself. A variable may be meant for another command.
func typed(line *kong.Context, flags ...string) (names []string) {
	for _, step := range line.Path {
		if step.Flag != nil && slices.Contains(flags, step.Flag.Name) && !slices.Contains(names, step.Flag.Name) {
			names = append(names, step.Flag.Name)
		}
	}
	return names
}

// failure is an error with an exit status of its own.
type failure struct {
	error
	status int
}

// printable escapes what a peer may have put in an error.
func printable(err error) string {
	lines := strings.Split(err.Error(), "\n")
	for i, line := range lines {
		lines[i] = report.Safe(line)
	}
	return strings.Join(lines, "\n")
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.
	os.Exit(run(ctx, os.Args[1:], &output{data: os.Stdout, notes: os.Stderr}))
}

// run returns the exit status: 1 for a failure, 2 for a command line that makes no sense.
func run(ctx context.Context, args []string, out *output) int {
	parser := kong.Must(&commands{},
		kong.Name("mcptt"),
		kong.Description("Call control for mission-critical push-to-talk (3GPP TS 24.379), on an event log."),
		kong.DefaultEnvars("MCPTT"),
		kong.Writers(out.data, out.notes),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.BindTo(ctx, (*context.Context)(nil)),
		kong.Bind(out),
	)
	if len(args) == 0 {
		args = []string{"--help"}
	}
	command, err := parser.Parse(args)
	if err != nil {
		fmt.Fprintf(out.notes, "mcptt: %v\nSee mcptt --help.\n", err)
		return 2
	}
	paceCollector()
	if err := command.Run(); err != nil {
		text := printable(err)
		if errors.Is(err, context.Canceled) && ctx.Err() != nil {
			text = "interrupted"
		}
		fmt.Fprintf(out.notes, "mcptt: %s\n", text)
		if f, own := errors.AsType[failure](err); own {
			return f.status
		}
		return 1
	}
	return 0
}
