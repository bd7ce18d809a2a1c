// Package watch follows the feed's server-sent events, and puts them into words.
package watch

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/mcptt/mcptt/internal/weburl"
)

const (
	silenceMax = 5 * time.Second // A node says every second that it is live.
	retryPause = 300 * time.Millisecond
	lineMax    = 1 << 20
)

// Follower goes from node to node for as long as it runs.
type Follower struct {
	Servers       []string
	Token, Cursor string
	Query         url.Values
	Remark        func(string)

	reached, live bool
}

// final is an error that no other node would do better on.
type final struct{ error }

// Run gives each event to take, until the context ends. It fails if none of the servers can be reached at first.
func (f *Follower) Run(ctx context.Context, take func(event []byte) error) error {
	for try := 0; ; try++ {
		server := strings.TrimSpace(f.Servers[try%len(f.Servers)])
		err := f.follow(ctx, server, take)
		switch {
		case ctx.Err() != nil:
			return nil //nolint:nilerr // An interruption is how it ends.
		case errors.As(err, new(final)), !f.reached && try+1 == len(f.Servers):
			return fmt.Errorf("%s: %w", server, err)
		case f.live:
			f.live = false
			f.Remark(fmt.Sprintf("NOT LIVE: %s: %v", server, err))
		}
		time.Sleep(retryPause)
	}
}

func (f *Follower) follow(ctx context.Context, server string, take func([]byte) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(silenceMax, func() { cancel(errors.New("it has fallen silent")) })
	defer silence.Stop()
	body, err := f.open(ctx, server)
	if err != nil {
		return err
	}
	defer body.Close()
	var id string
	lines := bufio.NewScanner(body)
	lines.Buffer(nil, lineMax)
	for lines.Scan() {
		silence.Stop() // Whoever reads our output may take their time.
		switch field, value, _ := bytes.Cut(lines.Bytes(), []byte(": ")); string(field) {
		case "id":
			id = string(value)
		case "data":
			if !json.Valid(value) {
				return errors.New("an event was cut short")
			}
			if err := take(value); err != nil {
				return final{err}
			}
			f.Cursor = id
		case "":
			if len(value) == 0 { // The end of an event, which may have been only an id.
				f.Cursor = cmp.Or(id, f.Cursor)
			} else if bytes.HasPrefix(value, []byte("live")) && !f.live {
				f.live = true
				f.Remark("Live, at " + server + ".")
			}
		}
		silence.Reset(silenceMax)
	}
	return cmp.Or(context.Cause(ctx), lines.Err(), errors.New("it has ended the stream"))
}

func (f *Follower) open(ctx context.Context, server string) (io.ReadCloser, error) {
	base, err := weburl.OfNode(server)
	if err != nil {
		return nil, final{err}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, base.JoinPath("api/v1/events").String()+"?"+f.Query.Encode(), nil)
	if err != nil {
		return nil, final{err}
	}
	request.Header.Set("Authorization", "Bearer "+f.Token)
	request.Header.Set("Last-Event-ID", f.Cursor)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, cmp.Or(errors.Unwrap(err), err) // Without the URL once more.
	}
	if cursor := response.Header.Get("Mcptt-Cursor"); cursor != "" {
		f.reached, f.Cursor = true, cursor
		return response.Body, nil
	}
	defer response.Body.Close()
	var problem struct{ Error string }
	_ = json.NewDecoder(io.LimitReader(response.Body, lineMax)).Decode(&problem) // Then it is not a node's.
	err = fmt.Errorf("%s (%s)", cmp.Or(problem.Error, "the answer is not that of an mcptt node"), response.Status)
	if response.StatusCode < http.StatusTooManyRequests {
		return nil, final{err}
	}
	return nil, err
}
