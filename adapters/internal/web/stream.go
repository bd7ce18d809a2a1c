package web

import (
	"encoding/json"
	"errors"
	"iter"
	"net/http"
	"time"
)

const (
	streamType     = "application/x-ndjson"
	codeUnreadable = "log-unreadable"

	// lineWait is how long a client may leave a line unread. Then it is cut off, to free its search's place.
	lineWait = time.Minute
)

// lastLine closes a stream, with either End or a problem. It is a line and not a
// trailer, because proxies drop trailers and can make a lost connection look like a clean end.
type lastLine struct {
	End  bool   `json:"end,omitempty"`
	Next string `json:"next,omitempty"`
	problem
}

// stream sends one item a line, each as soon as it is found.
func stream[T any](w http.ResponseWriter, items iter.Seq2[T, error]) {
	streamPage(w, items, new(string))
}

// streamPage is stream for items that leave, in next, where the following page starts.
func streamPage[T any](w http.ResponseWriter, items iter.Seq2[T, error], next *string) {
	w.Header().Set("Content-Type", streamType)
	control, encoder := http.NewResponseController(w), json.NewEncoder(w)
	send := func(line any) bool {
		// Only a writer with no connection has no deadlines.
		_ = control.SetWriteDeadline(time.Now().Add(lineWait))
		defer func() { _ = control.SetWriteDeadline(time.Time{}) }()
		return encoder.Encode(line) == nil && control.Flush() == nil
	}
	for item, err := range items {
		if errors.Is(err, errUnknownPlace) {
			refuse(w, http.StatusBadRequest, "bad-request", err.Error())
			return
		}
		if err != nil {
			send(lastLine{problem: problem{Error: err.Error(), Code: codeUnreadable}})
			return
		}
		if !send(item) {
			return
		}
	}
	send(lastLine{End: true, Next: *next})
}
