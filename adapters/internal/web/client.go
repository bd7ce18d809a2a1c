package web

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/archive"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/handover"
	"github.com/mcptt/mcptt/adapters/internal/inquiry"
	"github.com/mcptt/mcptt/adapters/internal/search"
	"github.com/mcptt/mcptt/adapters/internal/segment"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/weburl"
	"github.com/mcptt/mcptt/projections"
)

const (
	lineMax    = 2 * eventlog.MaxRecord // The largest record fits, in base64.
	problemMax = 64 << 10               // As much of an error's body as is read.
)

// Client reads the history routes of a running node. It sets no time limit, since a search may be long.
type Client struct {
	base  *url.URL
	token string
}

// NewClient takes a node's URL, or its host:port for plain HTTP.
func NewClient(server, token string) (*Client, error) {
	base, err := weburl.OfNode(server)
	if err != nil {
		return nil, err
	}
	return &Client{base: base, token: strings.TrimSpace(token)}, nil
}

// Calls is [search.Calls] at the node. The token, not the filter, decides on ambient listening.
func (c *Client) Calls(ctx context.Context, f search.Filter) iter.Seq2[projections.Call, error] {
	return fetch[projections.Call](ctx, c, callsPath, queryOf(f))
}

func queryOf(f search.Filter) url.Values {
	query := url.Values{}
	if f.User != "" {
		query.Set("user", f.User)
	}
	for name, t := range map[string]time.Time{"since": f.Since, "until": f.Until} {
		if !t.IsZero() {
			query.Set(name, t.UTC().Format(time.RFC3339Nano))
		}
	}
	return query
}

// Readings is [inquiry.Readings] at the node.
func (c *Client) Readings(ctx context.Context) iter.Seq2[inquiry.Access, error] {
	return fetch[inquiry.Access](ctx, c, accessPath, nil)
}

// Moment returns the whole system at a time.
func (c *Client) Moment(ctx context.Context, at time.Time) (m projections.Moment, _ error) {
	err := c.get(ctx, statePath, url.Values{"at": {at.UTC().Format(time.RFC3339Nano)}}, "application/json", decodeInto(&m))
	return m, err
}

// LastSeal returns one that covers all of the log.
func (c *Client) LastSeal(ctx context.Context) (s events.Sealed, _ error) {
	err := c.get(ctx, sealPath, nil, "application/json", decodeInto(&s))
	return s, err
}

// Export has the node write one.
func (c *Client) Export(ctx context.Context, to io.Writer, r handover.Request) error {
	query := queryOf(r.Filter)
	query.Set("format", r.Format)
	query.Set("call", r.Call)
	query.Set("linked", strconv.FormatBool(r.Linked))
	query.Set("zone", time.Now().In(r.Zone).Format("Z07:00"))
	return c.get(ctx, exportPath, query, handover.Formats[r.Format].MediaType, copyTo(to))
}

// Backup has the node write one.
func (c *Client) Backup(ctx context.Context, to io.Writer) error {
	return c.get(ctx, backupPath, nil, "application/x-tar", copyTo(to))
}

// Whole gives use every entry of the log, and the sequences that they lie between.
func (c *Client) Whole(ctx context.Context, use func(entries iter.Seq2[eventlog.Entry, error], after, through uint64)) error {
	return c.get(ctx, logPath, nil, "application/octet-stream", func(header http.Header, body io.Reader) error {
		var after, through uint64
		_, _ = fmt.Sscan(header.Get(rangeHeader), &after, &through) // They serve only to show progress.
		use(segment.Stream(body), after, through)
		return nil
	})
}

func decodeInto(v any) func(http.Header, io.Reader) error {
	return func(_ http.Header, body io.Reader) error { return json.NewDecoder(body).Decode(v) }
}

func copyTo(to io.Writer) func(http.Header, io.Reader) error {
	return func(_ http.Header, body io.Reader) error { _, err := io.Copy(to, body); return err }
}

// Stored yields one call's records as the node stores them.
func (c *Client) Stored(ctx context.Context, id string) iter.Seq2[eventlog.Entry, error] {
	return func(yield func(eventlog.Entry, error) bool) {
		for r, err := range fetch[storedRecord](ctx, c, recordsPath, url.Values{"call": {id}}) {
			if !yield(eventlog.Entry(r), err) {
				return
			}
		}
	}
}

func fetch[T any](ctx context.Context, c *Client, path string, query url.Values) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		if err := c.get(ctx, path, query, streamType, func(_ http.Header, body io.Reader) error {
			return readStream(body, func(item T) bool { return yield(item, nil) })
		}); err != nil {
			yield(*new(T), err)
		}
	}
}

func (c *Client) get(ctx context.Context, path string, query url.Values, mediaType string, read func(http.Header, io.Reader) error) error {
	response, err := c.open(ctx, path, query, mediaType)
	if err == nil {
		defer response.Body.Close()
		err = read(response.Header, response.Body)
	}
	if err != nil {
		return cmp.Or(ctx.Err(), fmt.Errorf("%s: %w", c.base.Redacted(), err))
	}
	return nil
}

func (c *Client) open(ctx context.Context, path string, query url.Values, mediaType string) (*http.Response, error) {
	target := c.base.JoinPath(path)
	target.RawQuery = query.Encode()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+c.token)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, fmt.Errorf("cannot reach the node: %w", cmp.Or(errors.Unwrap(err), err)) // Without the URL once more.
	}
	if response.StatusCode == http.StatusOK && strings.HasPrefix(response.Header.Get("Content-Type"), mediaType) {
		return response, nil
	}
	defer response.Body.Close()
	var p problem
	switch err := json.NewDecoder(io.LimitReader(response.Body, problemMax)).Decode(&p); {
	case err != nil || p.Code == "":
		return nil, fmt.Errorf("the answer (%s) is not that of an mcptt node", response.Status)
	case p.Code == codeUnknownCall:
		return nil, search.ErrNotFound
	case p.Code == "expired":
		return nil, archive.ErrExpired
	}
	return nil, fmt.Errorf("%s (%s)", p.Error, response.Status)
}

// readStream returns nil only if the stream came whole, or take has had enough.
func readStream[T any](body io.Reader, take func(T) bool) error {
	lines := bufio.NewScanner(body)
	lines.Buffer(nil, lineMax)
	for lines.Scan() {
		var (
			last lastLine
			item T
		)
		switch err := errors.Join(json.Unmarshal(lines.Bytes(), &last), json.Unmarshal(lines.Bytes(), &item)); {
		case err != nil:
			return errors.New("the answer broke off at a line that cannot be read")
		case last.Error != "":
			return errors.New(last.Error)
		case last.End || !take(item):
			return nil
		}
	}
	return fmt.Errorf("the answer broke off: %w", cmp.Or(lines.Err(), io.ErrUnexpectedEOF))
}
