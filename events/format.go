package events

import "slices"

// Format2 is the format version that release 1.1 adds. A log takes its new event types and
// fields only after [FormatActivated], because release 1.0 would skip them and go on with a wrong state.
const Format2 = 2

// FormatActivated says that every node can fold a format version. It never lapses.
// Its record is stored with that version, so a release that does not know the version stops there.
type FormatActivated struct {
	Version int `json:"version"`
}

func (FormatActivated) event() {}

var format1Vocabulary = byName(format1Types...)

// format1Timers are those of release 1.0. This list never changes.
var format1Timers = []TimerName{
	TimerRing, TimerDuration, TimerResponse, TimerAck, TimerPrack, TimerSessionRefresh, TimerSessionExpiry,
	TimerTermination, TimerRelease, TimerMove, TimerOffer, TimerSignal, TimerUpgrade, TimerFailOver,
	TimerBinding, TimerActivation, TimerSubscription,
}

// BeyondFormat1 names the record's input, timer, events and commands that release 1.0 does not know.
// It does not look at their fields.
func (r *Record) BeyondFormat1() (names []string) {
	if fired, is := r.Input.(TimerFired); is && !slices.Contains(format1Timers, fired.Timer.Name) {
		names = append(names, "the timer "+string(fired.Timer.Name))
	}
	for _, t := range slices.Concat([]typed{typedOf(r.Input)}, allTyped(r.Events), allTyped(r.Commands)) {
		if format1Vocabulary[t.Type] == nil {
			names = append(names, t.Type)
		}
	}
	return names
}

// version returns the format version with which a record is stored.
func (r *Record) version() int {
	for _, e := range r.Events {
		if activated, is := e.(FormatActivated); is {
			return activated.Version
		}
	}
	return Version
}
