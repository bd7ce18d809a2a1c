package events

// Format2 is the format version that release 1.1 adds. A log takes its new event types and
// fields only after [FormatActivated], because release 1.0 would skip them and go on with a wrong state.
const Format2 = 2

// FormatActivated says that every node can fold a format version. It never lapses.
// Its record is stored with that version, so a release that does not know the version stops there.
type FormatActivated struct {
	Version int `json:"version"`
}

func (FormatActivated) event() {}

// version returns the format version with which a record is stored.
func (r *Record) version() int {
	for _, e := range r.Events {
		if activated, is := e.(FormatActivated); is {
			return activated.Version
		}
	}
	return Version
}
