package service

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/node"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/adapters/internal/web"
	"github.com/mcptt/mcptt/events"
)

// storeWait is how long the log may take over the changes of one file.
const storeWait = time.Minute

// Reload reads the configuration's file again, as on SIGHUP. Its users take effect on every node, and
// its other settings on this one. A file with an error changes nothing.
func (s *Service) Reload(ctx context.Context) error {
	_, err := s.reload(ctx, events.ChangeRequested{Via: "SIGHUP"})
	return err
}

func reloader(path string, calls *node.Node) func(context.Context, events.ChangeRequested) (web.Reloaded, error) {
	var oneAtATime sync.Mutex
	return func(ctx context.Context, by events.ChangeRequested) (done web.Reloaded, err error) {
		oneAtATime.Lock()
		defer oneAtATime.Unlock()
		if path == "" {
			return done, fmt.Errorf("%w: the node runs with the example users, which have none", web.ErrBadFile)
		}
		file, err := config.Load(path)
		var fixed []string
		if err == nil {
			fixed, err = file.KeepFrom(calls.Roster.Config())
		}
		if err != nil {
			return done, fmt.Errorf("%w: %w", web.ErrBadFile, err)
		}
		done.Warnings = append([]string{}, file.Warnings...)
		for _, name := range fixed {
			done.Warnings = append(done.Warnings, name+" changes only when the node starts")
		}
		ctx, cancel := context.WithTimeout(ctx, storeWait)
		defer cancel()
		if done.UsersChanged, err = calls.Reload(ctx, by, file); err != nil {
			return done, err
		}
		done.Revision = calls.Roster.Revision()
		for _, warning := range done.Warnings {
			calls.Logger.Warn(warning)
		}
		calls.Logger.Info("the configuration was loaded", "revision", done.Revision, "users_changed", done.UsersChanged)
		return done, nil
	}
}

// adoptFile makes an edit count that was made while the node was stopped. The node serves in any case.
func adoptFile(ctx context.Context, calls *node.Node, clustered bool) {
	ctx, cancel := context.WithTimeout(ctx, storeWait)
	defer cancel()
	if _, err := calls.Change(ctx, events.ChangeRequested{Via: "start"}, roster.Start(clustered)); err != nil {
		calls.Logger.Warn("some users are not as this node's file has them", "reason", err)
	}
}
