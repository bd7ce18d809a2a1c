package web_test

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcptt/mcptt/adapters/history/testdata/host"
	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
	"github.com/mcptt/mcptt/adapters/internal/web"
)

// pipes is a listener whose connections have no buffer.
type pipes struct {
	net.Listener
	conns chan net.Conn
}

func (p pipes) Close() error { return nil }

func (p pipes) Accept() (net.Conn, error) {
	if conn, open := <-p.conns; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (p pipes) follow(cursor string) *bufio.Reader {
	ours, theirs := net.Pipe()
	p.conns <- theirs
	fmt.Fprintf(ours, "GET /api/v1/events HTTP/1.0\r\nAuthorization: Bearer %s\r\nLast-Event-ID: %s\r\n\r\n", host.Dispatcher, cursor)
	return bufio.NewReader(ours)
}

// until returns the ids before the node says that it is live, or before the stream ends.
func until(stream *bufio.Reader) (ids []string, live bool) {
	for {
		line, err := stream.ReadString('\n')
		if id, is := strings.CutPrefix(strings.TrimSpace(line), "id: "); is {
			ids = append(ids, id)
		} else if err != nil || strings.HasPrefix(line, ": live ") {
			return ids, err == nil
		}
	}
}

func TestAConsoleThatStopsReadingIsCutOffAndResumes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := scene.New(t)
		s.Invite("alice", "bob").Answer().HangUp()
		o, listener, fails := host.Options(s), pipes{conns: make(chan net.Conn)}, time.Now().Add(time.Minute)
		go o.Feed.Watch(t.Context(), func() error { return map[bool]error{true: errors.ErrUnsupported}[time.Now().After(fails)] })
		go func() { _ = (&http.Server{Handler: web.Handler(o), ReadHeaderTimeout: time.Second}).Serve(listener) }()
		defer close(listener.conns)
		synctest.Wait()

		records := s.Records()
		o.Feed.Project(1, records[0])
		slow := listener.follow("0")
		first, _ := until(slow)
		time.Sleep(2 * time.Second) // The node is now stuck in a write.
		began := time.Now()
		for i, r := range records[1:] {
			o.Feed.Project(uint64(i+2), r)
		}
		if time.Since(began) > 0 {
			t.Error("the projections have waited for the console")
		}
		time.Sleep(10 * time.Second)
		if ids, live := until(slow); live || len(ids) > 0 {
			t.Errorf("it has not been cut off, and gets %v", ids)
		}

		resumed := listener.follow(first[0])
		if rest, live := until(resumed); len(first) != 1 || len(rest) != 2 || !live {
			t.Errorf("it has had %v, and then %v", first, rest)
		}
		lastBeat := time.Now()
		for _, live := until(resumed); live; _, live = until(resumed) {
			lastBeat = time.Now()
		}
		if lastBeat.Sub(fails).Abs() > 1500*time.Millisecond {
			t.Errorf("the node has last said that it is live %v after it failed", lastBeat.Sub(fails))
		}
	})
}
