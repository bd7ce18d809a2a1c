package floor

import (
	"time"

	"github.com/mcptt/mcptt/adapters/internal/mcpt"
)

// Times are the timers of §11 that can be set.
type Times struct {
	EndOfSpeech time.Duration // T1
	Talk        time.Duration // T2
	Grace       time.Duration // T3
	Inactivity  time.Duration // T4. Zero: never.
}

const (
	repeatInterval = time.Second // T7, T8 and T20.

	// Speech and Floor Release come on different ports, so a burst's last packets may be read after it.
	// They are still heard for drainTime, and draw no Revoke for tail.
	drainTime = 30 * time.Millisecond
	tail      = 500 * time.Millisecond
)

type timerName int

const (
	drain timerName = iota
	endOfSpeech
	talk
	grace
	inactivity
	repeatIdle
	repeatRevoke
	repeatGrant
	rebuke // T8 for a party that talks without permission: one for each side.

	timerCount = rebuke + 2
)

// sendsMax has C7, C20, and the count for a Revoke of cause 3.
var sendsMax = [timerCount]int{repeatIdle: 10, repeatGrant: 3, rebuke: 3, rebuke + 1: 3}

type timer struct {
	due   time.Time
	sends int
}

func (f *Floor) running(name timerName) bool { return !f.timers[name].due.IsZero() }

func (f *Floor) start(name timerName, now time.Time) {
	length := repeatInterval
	switch name {
	case drain:
		length = drainTime
	case endOfSpeech:
		length = f.times.EndOfSpeech
	case talk:
		length = f.times.Talk
	case grace:
		length = f.times.Grace
	case inactivity:
		length = f.times.Inactivity
	}
	f.timers[name] = timer{due: now.Add(length), sends: 1}
}

func (f *Floor) stop(names ...timerName) {
	for _, name := range names {
		f.timers[name] = timer{}
	}
}

// Next returns when [Floor.Tick] has something to do: zero for never.
func (f *Floor) Next() (next time.Time) {
	for _, t := range f.timers {
		if !t.due.IsZero() && (next.IsZero() || t.due.Before(next)) {
			next = t.due
		}
	}
	return next
}

// Tick runs the timers that are due.
func (f *Floor) Tick(now time.Time) {
	for name := range timerCount {
		if t := f.timers[name]; f.running(name) && !now.Before(t.due) {
			f.stop(name)
			if name < repeatIdle {
				f.expire(name, now)
			} else if sendsMax[name] == 0 || t.sends < sendsMax[name] || name == repeatGrant && f.listening() {
				f.timers[name] = timer{due: now.Add(repeatInterval), sends: t.sends + 1}
				f.repeat(name, now)
			}
		}
	}
}

func (f *Floor) expire(name timerName, now time.Time) {
	switch name {
	case drain:
		f.free(f.why, now)
	case endOfSpeech: // §6.3.4.4.3
		f.free("silence", now)
	case talk: // §6.3.4.4.4
		f.revoke(revokeTooLong, "talked too long", now)
	case grace: // §6.3.4.5.5
		f.free("revoked", now)
	case inactivity: // §6.3.4.3.5
		f.Unused = true
	}
}

func (f *Floor) repeat(name timerName, now time.Time) {
	switch name {
	case repeatIdle:
		f.tellIdle(0, 1)
	case repeatGrant:
		f.tellGranted(now)
	case repeatRevoke:
		f.send(f.holder, mcpt.FloorRevoke, mcpt.Number(mcpt.RejectCause, f.revoked))
	default:
		f.send(Side(name-rebuke), mcpt.FloorRevoke, mcpt.Number(mcpt.RejectCause, revokeNoPermission))
	}
}
