package eventlog

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"
)

func TestStreamAsAnotherClientSeesIt(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	add(t, r.log, "call.7f3a", 0, "record")
	stream, err := r.admin().Stream(t.Context(), "MCPTT")
	if err != nil {
		t.Fatal(err)
	}
	if c := stream.CachedInfo().Config; c.Storage != jetstream.FileStorage || c.MaxAge != 0 || c.DenyPurge || c.AllowDirect || c.MaxBytes != -1 {
		t.Errorf("configuration: %+v", c)
	}
	m, err := stream.GetMsg(t.Context(), 1)
	if err != nil || m.Subject != "mcptt.log.call.7f3a" || string(m.Data) != "record" || m.Header.Get(jetstream.MsgIDHeader) != "" {
		t.Errorf("message: %+v, %v", m, err)
	}
}

func TestUnsafeStreamIsRefused(t *testing.T) {
	t.Parallel()
	conn := connect(t, startServer(t, &server.Options{DontListen: true, StoreDir: t.TempDir()}))
	js, ours := admin(t, conn), []string{allSubjects}
	for _, c := range []struct {
		config jetstream.StreamConfig
		want   string
	}{
		{jetstream.StreamConfig{Subjects: []string{"other.>"}}, "subjects"},
		{jetstream.StreamConfig{Subjects: ours, Storage: jetstream.MemoryStorage}, "in memory"},
		{jetstream.StreamConfig{Subjects: ours, PersistMode: jetstream.AsyncPersistMode}, "in memory"},
		{jetstream.StreamConfig{Subjects: ours, Retention: jetstream.InterestPolicy}, "discards"},
		{jetstream.StreamConfig{Subjects: ours, MaxAge: time.Hour}, "discards"},
		{jetstream.StreamConfig{Subjects: ours, MaxMsgs: 10}, "discards"},
		{jetstream.StreamConfig{Subjects: ours, MaxMsgsPerSubject: 10}, "discards"},
		{jetstream.StreamConfig{Subjects: ours, NoAck: true}, "acknowledgements"},
		{jetstream.StreamConfig{Subjects: ours, RePublish: &jetstream.RePublish{Destination: "x.>", HeadersOnly: true}}, "headers"},
		{jetstream.StreamConfig{Subjects: ours, AllowDirect: true}, "stale"},
	} {
		c.config.Name = Stream
		if _, err := js.CreateStream(t.Context(), c.config); err != nil {
			t.Fatal(err)
		}
		if _, err := OpenJetStream(t.Context(), conn, 0); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: %v, want %q", c.config, err, c.want)
		}
		if err := js.DeleteStream(t.Context(), Stream); err != nil {
			t.Fatal(err)
		}
	}
}

func TestReadersLeaveNoConsumer(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	first, second := add(t, r.log, "call.a", 0, "1"), add(t, r.log, "call.b", 0, "2")
	wantEntries(t, r.log.Read(t.Context(), Query{}), first, second)
	r.log.Read(t.Context(), Query{})(func(Entry, error) bool { return false })
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r.log.Follow(ctx, 0)(func(Entry, error) bool { cancel(); return true })
	if state, err := r.log.state(t.Context()); state.Consumers != 0 || err != nil {
		t.Errorf("%d consumers, %v", state.Consumers, err)
	}
}

func TestFollowOutlastsFailures(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	got := follow(t, r.log, 0)
	wantNext(t, got, add(t, r.log, "call.a", 0, "before"))

	// Another writer's entries have no echo, and must be fetched.
	f := r.breakAt(subjectPrefix + "call.b")
	other := openLog(t, r.direct())
	lost := add(t, other, "call.b", 0, "lost on the way")
	<-f.struck
	next := add(t, other, "call.c", 0, "next")
	close(f.mended)
	wantNext(t, got, lost)
	wantNext(t, got, next)

	// No later entry shows this one's absence.
	wantNext(t, got, add(t, other, "call.e", 0, "the last"))

	stopServer(t, r)()
	wantNext(t, got, add(t, openLog(t, r.direct()), "call.d", 0, "after a restart"))
}

func TestReadersReportALostServer(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	add(t, r.log, "call.a", 0, "1")
	begun := r.log.Read(deadline(t), Query{})
	stopServer(t, r)
	if _, err := collect(begun); !errors.Is(err, ErrUnavailable) {
		t.Errorf("Read: %v", err)
	}
	r.log.conn.Close()
	if _, err := collect(r.log.Follow(deadline(t), 0)); !errors.Is(err, ErrUnavailable) {
		t.Errorf("Follow: %v", err)
	}
}

func TestReadEndsIfItsEntriesArePurged(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	const stored = 2 * pullEntries
	for i := range stored {
		add(t, r.log, fmt.Sprint("call.", i), 0, "x")
	}
	read := 0
	for _, err := range r.log.Read(deadline(t), Query{}) {
		if read++; read == 1 {
			err = errors.Join(err, r.log.stream.Purge(t.Context()))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if read >= stored {
		t.Errorf("read %d entries, so the purge came too late to matter", read)
	}
}

func TestAFollowerThatIsBehindMissesNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	next, stop := iter.Pull2(r.log.Follow(t.Context(), 0))
	defer stop()
	var last Entry
	for _, appends := range []int{1, 1, copiesMax + 2*fetchMax} {
		from := last.Sequence
		for range appends {
			last = add(t, r.log, "call.a", last.Sequence, "x")
		}
		for want := from + 1; want <= last.Sequence; want++ {
			if e, err, _ := next(); err != nil || e.Sequence != want || e.Aggregate != "call.a" {
				t.Fatalf("got %+v, %v; want sequence %d", e, err, want)
			}
		}
	}
}
