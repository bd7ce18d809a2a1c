package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/archivist"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/handover"
	"github.com/mcptt/mcptt/adapters/internal/seal"
	"github.com/mcptt/mcptt/adapters/internal/search"
	"github.com/mcptt/mcptt/adapters/internal/segment"
	"github.com/mcptt/mcptt/internal/report"
	"github.com/mcptt/mcptt/projections"
)

const (
	statePath  = "/api/v1/history/state"
	exportPath = "/api/v1/history/export"
	accessPath = "/api/v1/history/access"
	logPath    = "/api/v1/history/log"
	sealPath   = "/api/v1/history/seal"
	backupPath = "/api/v1/backup"

	// rangeHeader has the sequences that an answer of logPath lies between, as "AFTER THROUGH".
	rangeHeader = "Mcptt-Range"
)

func (a *api) state(w http.ResponseWriter, r *http.Request) {
	query, err := parameters(r, "at")
	at, wrong := timeIn(query, "at")
	if err = cmp.Or(err, wrong); err == nil && at.IsZero() {
		err = errors.New("name a moment, as ?at=2026-03-01T14:02:11Z")
	}
	if err != nil {
		refuse(w, http.StatusBadRequest, "bad-request", err.Error())
		return
	}
	a.scan(w, r, func() error {
		moment, err := a.Log.Moment(r.Context(), at, hasRole(r, roleAmbient), func(float64) {})
		if err == nil {
			err = a.audit(r, "state")
		}
		if err == nil {
			reply(w, http.StatusOK, moment)
		}
		return err
	})
}

func exportIn(r *http.Request) (request handover.Request, _ error) {
	query, err := parameters(r, "format", "call", "linked", "user", "since", "until", "type", "outcome", "zone")
	filter, wrongFilter := filterOf(r, query)
	narrowed, wrongSelection := selectionIn(query)
	linked, wrongLinked := strconv.ParseBool(cmp.Or(query.Get("linked"), "false"))
	zone, wrongZone := zoneOf(query.Get("zone"))
	if _, known := handover.Formats[query.Get("format")]; !known {
		err = cmp.Or(err, errors.New("format is bundle, pcap, html or csv"))
	}
	selection := search.Selection{Call: query.Get("call"), Filter: filter, Wants: narrowed.wants, Linked: linked}
	return handover.Request{Selection: selection, Format: query.Get("format"), Zone: zone}, cmp.Or(err, wrongFilter, wrongSelection, wrongLinked, wrongZone)
}

// zoneOf takes an offset, since a node need not have the zones' names.
func zoneOf(offset string) (*time.Location, error) {
	t, err := time.Parse("Z07:00", cmp.Or(strings.ReplaceAll(offset, " ", "+"), "Z"))
	if err != nil {
		return nil, errors.New("zone is an offset, such as +01:00")
	}
	_, seconds := t.Zone()
	return time.FixedZone("", seconds), nil
}

func (a *api) export(w http.ResponseWriter, r *http.Request) {
	request, err := exportIn(r)
	if err != nil {
		refuse(w, http.StatusBadRequest, "bad-request", err.Error())
		return
	}
	a.scan(w, r, func() error {
		export, err := handover.Gather(r.Context(), search.Local{Log: a.Log, Ambient: hasRole(r, roleAmbient)}, request)
		if err != nil {
			return err
		}
		name, calls := "calls", make([]projections.Call, len(export.Stories))
		for i, s := range export.Stories {
			if calls[i] = s.Call; request.Call != "" && i == 0 {
				name = "call-" + url.PathEscape(s.Call.ID)
			}
		}
		if err = a.audit(r, request.Format, calls...); err == nil && request.Format == "bundle" {
			err = a.sealAll(r)
		}
		if err != nil {
			return err
		}
		format := handover.Formats[request.Format]
		return a.download(w, format.MediaType, name+"."+format.Extension, func(to io.Writer) error {
			return export.Write(r.Context(), to, operatorOf(r).Name, a.Sealer.Key)
		})
	})
}

func (a *api) sealAll(r *http.Request) error {
	ctx, cancel := context.WithTimeout(r.Context(), changeWait)
	defer cancel()
	return a.Sealer.SealAll(ctx)
}

// lastSeal answers with a seal to keep elsewhere.
func (a *api) lastSeal(w http.ResponseWriter, r *http.Request) {
	a.scan(w, r, func() error {
		if err := a.sealAll(r); err != nil {
			return err
		}
		if last := a.Sealer.Last(); last.Number > 0 {
			reply(w, http.StatusOK, seal.Bare(last))
		} else {
			refuse(w, http.StatusNotFound, "no-seal", "the log is empty, so it has no seal")
		}
		return nil
	})
}

// wholeLog answers with every record, so that it is not this node that vouches for them.
func (a *api) wholeLog(w http.ResponseWriter, r *http.Request) {
	a.allOf(w, r, "log", func() error {
		end, err := a.Log.End(r.Context())
		if err != nil {
			return err
		}
		w.Header().Set(rangeHeader, fmt.Sprint(a.Log.Contents().Start(), end))
		return a.download(w, "application/octet-stream", "mcptt.log", func(to io.Writer) error {
			var text []byte
			for e, err := range a.Log.Read(r.Context(), eventlog.Query{}) {
				if err != nil { // A verifier must be told why.
					_, err = fmt.Fprintln(to, report.Safe(err.Error()))
					return err
				}
				if e.Sequence > end {
					break
				}
				text = segment.Append(text[:0], e)
				if _, err := to.Write(text); err != nil {
					return err
				}
			}
			_, err := io.WriteString(to, segment.End)
			return err
		})
	})
}

func (a *api) backup(w http.ResponseWriter, r *http.Request) {
	a.allOf(w, r, "backup", func() error {
		return a.download(w, "application/x-tar", "mcptt-backup.tar", func(to io.Writer) error { return archivist.Backup(r.Context(), a.Log, to) })
	})
}

// allOf gives out the whole log, once that is recorded and sealed.
func (a *api) allOf(w http.ResponseWriter, r *http.Request, as string, give func() error) {
	a.scan(w, r, func() error {
		if err := a.audit(r, as); err != nil {
			return err
		}
		if err := a.sealAll(r); err != nil {
			return err
		}
		return give()
	})
}
