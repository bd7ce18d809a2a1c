package eventlog

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

type result struct {
	sequence uint64
	err      error
}

// appendInDoubt starts an append of "ours" to call.a, breaks the connection at mark, and waits until the append is in doubt.
func appendInDoubt(ctx context.Context, t *testing.T, r *rig, mark string, last uint64) (*fault, <-chan result) {
	t.Helper()
	r.log.publisher.timeout = ackTimeout / 10
	f, done := r.breakAt(mark), make(chan result, 1)
	go func() {
		sequence, err := r.log.Append(ctx, "call.a", last, []byte("ours"))
		done <- result{sequence, err}
	}()
	eventually(t, "the append is in doubt", func() bool { return len(f.struck) == 1 && r.log.health.inDoubt.Load() == 1 })
	return f, done
}

func TestUnknownOutcomeIsResolved(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		lost      string
		last      uint64
		rivalLast uint64 // If not 0, a rival appends after this while the connection is down.
		want      result
		stored    string
	}{
		"request lost":                          {lost: appendMark, last: 1, want: result{2, nil}, stored: "first ours"},
		"answer lost":                           {lost: ackMark, last: 1, want: result{2, nil}, stored: "first ours"},
		"request lost, and a rival takes over":  {lost: appendMark, last: 1, rivalLast: 1, want: result{0, ErrConflict}, stored: "first rival"},
		"answer lost, and a rival appends next": {lost: ackMark, last: 1, rivalLast: 2, want: result{2, nil}, stored: "first ours rival"},
		"request lost, and it expected none":    {lost: appendMark, last: 0, want: result{0, ErrConflict}, stored: "first"},
		"request lost, and it expected more":    {lost: appendMark, last: 9, want: result{0, ErrConflict}, stored: "first"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			add(t, r.log, "call.a", 0, "first")
			f, done := appendInDoubt(deadline(t), t, r, c.lost, c.last)
			if c.rivalLast > 0 {
				add(t, openLog(t, r.direct()), "call.a", c.rivalLast, "rival")
			}
			close(f.mended)
			if got := <-done; got.sequence != c.want.sequence || !errors.Is(got.err, c.want.err) {
				t.Errorf("Append = %v, want %v", got, c.want)
			}
			wantStored(t, r.log, c.stored)
			eventually(t, "the log is healthy", func() bool { return r.log.Healthy() == nil })
		})
	}
}

// A request that was only delayed must find its place taken by the repeat.
func TestDelayedRequestIsNotStoredTwice(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	f, done := appendInDoubt(deadline(t), t, r, appendMark, 0)
	close(f.mended)
	if got := <-done; got != (result{1, nil}) {
		t.Fatalf("Append = %v", got)
	}
	conn, err := r.server.Load().InProcessConn()
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	go func() { _, _ = io.Copy(io.Discard, conn) }()
	watcher := r.direct()
	answers, err := watcher.SubscribeSync(r.log.publisher.inbox + "*")
	if err = errors.Join(err, watcher.Flush()); err != nil {
		t.Fatal(err)
	}
	if _, err := fmt.Fprintf(conn, "CONNECT {\"headers\":true,\"verbose\":false}\r\n%s", <-f.struck); err != nil {
		t.Fatal(err)
	}
	if answer, err := answers.NextMsgWithContext(deadline(t)); err != nil || !strings.Contains(string(answer.Data), "wrong last sequence") {
		t.Fatalf("the late request got %v, %v", answer, err)
	}
	wantStored(t, r.log, "ours")
}

// A refusal of the repeat says nothing about the first try.
func TestDoubtLastsUntilTheContextEnds(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	f, done := appendInDoubt(ctx, t, r, appendMark, 0)
	reconfigure(t, r, func(c *jetstream.StreamConfig) { c.MaxBytes = 1 })
	watcher := r.direct()
	repeats, err := watcher.SubscribeSync(allSubjects)
	if err = errors.Join(err, watcher.Flush()); err != nil {
		t.Fatal(err)
	}
	close(f.mended)
	for range 3 {
		if _, err := repeats.NextMsgWithContext(deadline(t)); err != nil {
			t.Fatal(err)
		}
	}
	if err := r.log.Healthy(); !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), "await an answer: 1") {
		t.Errorf("Healthy = %v", err)
	}
	cancel()
	if got := <-done; got != (result{0, context.Canceled}) {
		t.Errorf("Append = %v", got)
	}
}

func TestStoppedServerSettlesDoubt(t *testing.T) {
	t.Parallel()
	for lost, want := range map[string]result{appendMark: {0, ErrUnavailable}, ackMark: {1, nil}} {
		t.Run(lost, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			f, done := appendInDoubt(deadline(t), t, r, lost, 0)
			r.stop()
			r.log.ServerStopped()
			r.start()
			close(f.mended)
			if got := <-done; got.sequence != want.sequence || !errors.Is(got.err, want.err) {
				t.Errorf("Append = %v, want %v", got, want)
			}
			if end, err := r.log.End(t.Context()); end != want.sequence || err != nil {
				t.Errorf("End = %d, %v", end, err)
			}
		})
	}
}

func TestRefusalsStoreNothing(t *testing.T) {
	t.Parallel()
	limit := func(change func(*jetstream.StreamConfig)) func(*testing.T, *rig) func() {
		return func(t *testing.T, r *rig) func() {
			reconfigure(t, r, change)
			return func() { reconfigure(t, r, func(c *jetstream.StreamConfig) { c.MaxBytes, c.MaxMsgSize = -1, -1 }) }
		}
	}
	for name, c := range map[string]struct {
		cause func(*testing.T, *rig) (cure func())
		want  error
	}{
		"stream full":    {limit(func(c *jetstream.StreamConfig) { c.MaxBytes = 1 }), ErrUnavailable},
		"message limit":  {limit(func(c *jetstream.StreamConfig) { c.MaxMsgSize = 1 }), ErrTooLarge},
		"suspended":      {func(_ *testing.T, r *rig) func() { r.log.Suspend(errors.New("no room")); return r.log.Resume }, ErrUnavailable},
		"server stopped": {stopServer, ErrUnavailable},
		"stream deleted": {deleteStream, ErrUnavailable},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t)
			cure := c.cause(t, r)
			if _, err := r.log.Append(deadline(t), "call.a", 0, []byte("refused")); !errors.Is(err, c.want) {
				t.Errorf("Append: %v, want %v", err, c.want)
			}
			cure()
			eventually(t, "the log is healthy", func() bool { return r.log.Healthy() == nil })
			add(t, r.log, "call.a", 0, "accepted")
			wantStored(t, r.log, "accepted")
		})
	}
}

func stopServer(t *testing.T, r *rig) (cure func()) {
	r.stop()
	eventually(t, "the log is unhealthy", func() bool { return errors.Is(r.log.Healthy(), ErrUnavailable) })
	return r.start
}

func deleteStream(t *testing.T, r *rig) (cure func()) {
	if err := r.admin().DeleteStream(t.Context(), Stream); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the log is unhealthy", func() bool { return errors.Is(r.log.Healthy(), ErrUnavailable) })
	return func() { openLog(t, r.direct()) }
}

func TestServerWithTheDefaultPayloadLimit(t *testing.T) {
	t.Parallel()
	log := openLog(t, connect(t, startServer(t, &server.Options{DontListen: true, StoreDir: t.TempDir()})))
	if _, err := log.Append(t.Context(), "call.a", 0, make([]byte, server.MAX_PAYLOAD_SIZE)); !errors.Is(err, ErrTooLarge) {
		t.Errorf("Append: %v", err)
	}
	wantStored(t, log, "")
}

// Three replicas answer "busy" to an append that meets another on its way through Raft.
func TestRacingAppendsOnThreeReplicas(t *testing.T) {
	t.Parallel()
	conn := connect(t, startCluster(t))
	eventually(t, "the cluster makes the stream", func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := admin(t, conn).CreateStream(ctx, jetstream.StreamConfig{Name: Stream, Subjects: []string{allSubjects}, Replicas: 3})
		return err == nil
	})
	log := openLog(t, conn)
	var busy atomic.Bool
	if _, err := conn.Subscribe(log.publisher.inbox+"*", func(m *nats.Msg) {
		if strings.Contains(string(m.Data), fmt.Sprint(codeBusy)) {
			busy.Store(true)
		}
	}); err != nil {
		t.Fatal(err)
	}
	testOneRacingAppendWins(t, log)
	eventually(t, "an answer was busy", busy.Load)
}

func startCluster(t *testing.T) (one *server.Server) {
	route := "nats://127.0.0.1:0" // JetStream insists on a route, even for the first server.
	for i := range 3 {
		one = startServer(t, &server.Options{
			ServerName: fmt.Sprint("n", i), StoreDir: t.TempDir(), Host: "127.0.0.1", Port: server.RANDOM_PORT,
			Cluster: server.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: server.RANDOM_PORT},
			Routes:  server.RoutesFromStr(route),
		})
		if !one.ReadyForConnections(time.Minute) {
			t.Fatal("the server did not start")
		}
		route = "nats://" + one.ClusterAddr().String()
	}
	return one
}

func reconfigure(t *testing.T, r *rig, change func(*jetstream.StreamConfig)) {
	t.Helper()
	config := r.log.stream.CachedInfo().Config
	change(&config)
	if _, err := r.admin().UpdateStream(t.Context(), config); err != nil {
		t.Fatal(err)
	}
}

func wantStored(t *testing.T, log Log, want string) {
	t.Helper()
	entries, err := collect(log.Read(deadline(t), Query{}))
	var words []string
	for _, e := range entries {
		words = append(words, string(e.Data))
	}
	if got := strings.Join(words, " "); got != want || err != nil {
		t.Errorf("the log holds %q, %v; want %q", got, err, want)
	}
}
