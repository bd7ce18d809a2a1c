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
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/search"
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
	address := strings.TrimSpace(server)
	if !strings.Contains(address, "://") {
		address = "http://" + address
	}
	base, err := url.Parse(address)
	if err != nil || base.Scheme != "http" && base.Scheme != "https" || base.Host == "" {
		return nil, fmt.Errorf("server %q is neither an HTTP URL nor host:port", server)
	}
	return &Client{base: base, token: strings.TrimSpace(token)}, nil
}

// Calls is [search.Calls] at the node. The token, not the filter, decides on ambient listening.
func (c *Client) Calls(ctx context.Context, f search.Filter) iter.Seq2[projections.Call, error] {
	query := url.Values{}
	if f.User != "" {
		query.Set("user", f.User)
	}
	for name, t := range map[string]time.Time{"since": f.Since, "until": f.Until} {
		if !t.IsZero() {
			query.Set(name, t.UTC().Format(time.RFC3339Nano))
		}
	}
	return fetch[projections.Call](ctx, c, callsPath, query)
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
		body, err := c.open(ctx, path, query)
		if err == nil {
			defer body.Close()
			err = readStream(body, func(item T) bool { return yield(item, nil) })
		}
		if err != nil {
			var none T
			yield(none, cmp.Or(ctx.Err(), fmt.Errorf("%s: %w", c.base.Redacted(), err)))
		}
	}
}

func (c *Client) open(ctx context.Context, path string, query url.Values) (io.ReadCloser, error) {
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
	if response.StatusCode == http.StatusOK && strings.HasPrefix(response.Header.Get("Content-Type"), streamType) {
		return response.Body, nil
	}
	defer response.Body.Close()
	var p problem
	switch err := json.NewDecoder(io.LimitReader(response.Body, problemMax)).Decode(&p); {
	case err != nil || p.Code == "":
		return nil, fmt.Errorf("the answer (%s) is not that of an mcptt node", response.Status)
	case p.Code == codeUnknownCall:
		return nil, search.ErrNotFound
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
