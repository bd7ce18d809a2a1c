// Package handover writes calls in the forms in which they are given to others. A node's API and the command line both use it.
package handover

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/bundle"
	"github.com/mcptt/mcptt/adapters/internal/search"
	"github.com/mcptt/mcptt/internal/report"
	"github.com/mcptt/mcptt/projections"
)

// All but a list of calls is gathered in memory first, so that a failure leaves no half of an export.
const callsMax, bytesMax = 2000, 256 << 20

// The reasons for which a request makes no export.
var (
	ErrTooMany = fmt.Errorf("an export holds up to %d calls and %d MB: narrow the selection", callsMax, bytesMax>>20)
	ErrNone    = errors.New("no call is selected, so there is nothing to export")
)

// Format is how a form is served.
type Format struct{ MediaType, Extension string }

// Formats are the forms, by name.
var Formats = map[string]Format{
	"bundle": {"application/x-ndjson", "bundle"},
	"pcap":   {"application/vnd.tcpdump.pcap", "pcap"},
	"html":   {"text/html; charset=utf-8", "html"},
	"csv":    {"text/csv; charset=utf-8", "csv"},
}

// Request says what to export.
type Request struct {
	search.Selection
	Format string
	Zone   *time.Location
}

// Export is one that has been gathered.
type Export struct {
	Request
	Stories []search.Story // None for a list.
	source  search.Local
}

// Gather reads the selected calls.
func Gather(ctx context.Context, source search.Local, r Request) (*Export, error) {
	e, size := &Export{Request: r, source: source}, 0
	if _, known := Formats[r.Format]; !known {
		return nil, fmt.Errorf("there is no format %q", r.Format)
	}
	if r.Format == "csv" && r.Call == "" && !r.Linked {
		return e, nil
	}
	for story, err := range r.Stories(ctx, source) {
		if err != nil {
			return nil, err
		}
		for _, entry := range story.Entries {
			size += len(entry.Data)
		}
		if e.Stories = append(e.Stories, story); len(e.Stories) > callsMax || size > bytesMax {
			return nil, ErrTooMany
		}
		if story.Broken != nil && r.Format != "html" { // Only a report has a place to say so.
			return nil, fmt.Errorf("call %s: %w", story.Call.ID, story.Broken)
		}
	}
	if e.Stories == nil {
		return nil, ErrNone
	}
	return e, nil
}

// Write writes it in an operator's name, if there is one. A bundle is signed with the key, unless that is nil.
func (e *Export) Write(ctx context.Context, to io.Writer, by string, key ed25519.PrivateKey) error {
	contents := bundle.Contents{By: by, Key: key}
	var replays []report.Replay
	for _, s := range e.Stories {
		contents.Calls, contents.Entries = append(contents.Calls, s.Call.ID), append(contents.Entries, s.Entries...)
		replays = append(replays, report.Replay{Records: s.Records, Broken: s.Broken, Zone: e.Zone})
	}
	switch e.Format {
	case "bundle":
		return bundle.Write(ctx, to, e.source.Log, contents)
	case "pcap":
		return report.Capture(to, replays)
	case "html":
		return report.Page(to, replays, by, time.Now().In(e.Zone))
	}
	return report.CSV(to, e.calls(ctx), e.Zone)
}

func (e *Export) calls(ctx context.Context) report.Calls {
	if e.Stories == nil {
		return e.Listed(ctx, e.source)
	}
	return func(yield func(projections.Call, error) bool) {
		for _, s := range e.Stories {
			if s.Call.Emergency = s.Call.WasEmergency; !yield(s.Call, nil) {
				return
			}
		}
	}
}
