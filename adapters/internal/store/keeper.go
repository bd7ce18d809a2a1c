package store

import (
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
)

const (
	checkInterval = 100 * time.Millisecond

	// After a restart that failed, the next waits this long: each reads the whole log.
	restartPause = 2 * time.Second

	// Appends resume only with this many reserves free, so that a node at the edge does not flap.
	resumeReserves = 2
)

// keeper suspends appends while the disk cannot take them, and brings the log back when it can.
type keeper struct {
	server  *embedded
	log     *eventlog.JetStream
	syncLog func() error

	compactedAt time.Time
	suspended   bool
	restartAt   time.Time // The earliest time for the next restart.
}

// startKeeper checks once, and then keeps checking until stop is called.
func startKeeper(server *embedded, log *eventlog.JetStream, syncLog func() error) (stop func() error) {
	k := &keeper{server: server, log: log, syncLog: syncLog}
	k.check()
	quit, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		for tick := time.Tick(checkInterval); ; {
			select {
			case <-tick:
				k.check()
			case <-quit:
				return
			}
		}
	}()
	return func() error {
		close(quit)
		<-done
		return nil
	}
}

func (k *keeper) check() {
	if err := k.obstacle(); err != nil {
		k.suspend(err)
	} else if k.suspended {
		k.suspended = false
		k.log.Resume()
		k.server.options.Logger.Info("the log takes records again")
	}
}

// obstacle returns what stands in the way of appends, having cleared what it can.
func (k *keeper) obstacle() error {
	if k.server.options.Cluster != nil {
		// Other nodes' records would use up the reserve, so the replica goes away until there is room.
		reserves := uint64(1)
		if k.suspended {
			reserves = resumeReserves
		}
		if err := checkRoom(k.server.options.Dir, reserves); err != nil {
			k.suspend(err)
			k.server.stopStoring()
			return err
		}
		k.easeRejoin()
	}
	if fault := k.server.health(); fault != nil {
		if time.Now().Before(k.restartAt) {
			return fault
		}
		k.suspend(fault)
		// Even if the disk is still full: that settles the appends which got no answer.
		if err := k.restart(); err != nil {
			k.server.options.Logger.Error("cannot restart the embedded NATS server", "error", err)
			k.restartAt = time.Now().Add(restartPause)
			return err
		}
	}
	dir := k.server.options.Dir
	if !k.suspended {
		return checkRoom(dir, 1)
	}
	if err := checkRoom(dir, resumeReserves); err != nil {
		return err
	}
	return checkWritable(dir)
}

func (k *keeper) restart() error {
	k.server.stop()
	if k.server.options.Cluster != nil { // What was sent may yet be stored by another server.
		return k.server.start()
	}
	k.log.ServerStopped()
	// A server on a directory that has lost its log would report good health.
	if _, err := holdsLog(k.server.options.Dir, identity{HasLog: true}); err != nil {
		return err
	}
	if err := k.syncLog(); err != nil {
		return err
	}
	return k.server.start()
}

func (k *keeper) suspend(reason error) {
	k.log.Suspend(reason)
	if !k.suspended {
		k.suspended = true
		k.server.options.Logger.Error("the log takes no records", "reason", reason)
	}
}
