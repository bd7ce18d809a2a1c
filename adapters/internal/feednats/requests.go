package feednats

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/mcptt/mcptt/adapters/internal/feed"
	"github.com/mcptt/mcptt/events"
)

const (
	snapshotSubject, readSubject = "mcptt.request.v1.snapshot", "mcptt.request.v1.read"
	inbox                        = "_INBOX."

	requestsMax = 128 // Of one operator, at once.
	requestWait = 10 * time.Second
	replyMax    = payloadMax / 2
)

type problem struct {
	Error string `json:"error"`
	Code  string `json:"code"`
}

func (d *desk) takeRequests() error {
	for subject, answer := range map[string]func(context.Context, *nats.Msg) *problem{snapshotSubject: d.snapshot, readSubject: d.read} {
		if _, err := d.conn.Subscribe(subject, func(m *nats.Msg) { d.take(m, answer) }); err != nil {
			return err
		}
	}
	return d.conn.Flush()
}

func (d *desk) take(m *nats.Msg, answer func(context.Context, *nats.Msg) *problem) {
	if !strings.HasPrefix(m.Reply, inbox) || !d.open() { // Else a console could have us publish among the events.
		return
	}
	select {
	case d.requests <- struct{}{}:
	default:
		respond(m, problem{"this operator has too many requests under way", "busy"})
		return
	}
	go func() {
		defer func() { <-d.requests }()
		ctx, cancel := context.WithTimeout(d.ctx, requestWait)
		defer cancel()
		if p := answer(ctx, m); p != nil {
			respond(m, p)
		}
	}()
}

func respond(m *nats.Msg, body any) {
	data, _ := json.Marshal(body) // These types have nothing that fails to encode.
	_ = m.Respond(data)           // The console asks again.
}

// snapshot answers in as many messages as it takes. Only the last has the cursor.
func (d *desk) snapshot(ctx context.Context, m *nats.Msg) *problem {
	if err := d.CatchUp(ctx); err != nil {
		return &problem{err.Error(), "behind"}
	}
	whole := d.Hub.Snapshot(d.ambient)
	part, size := map[string]any{}, 0
	add := func(name string, item any) {
		data, _ := json.Marshal(item) // As in respond.
		if size += len(data); size > replyMax && len(part) > 0 {
			respond(m, part)
			part, size = map[string]any{}, len(data)
		}
		items, _ := part[name].([]json.RawMessage)
		part[name] = append(items, data)
	}
	each("alarms", whole.Alarms, add)
	each("calls", whole.Calls, add)
	each("dealt_with", whole.DealtWith, add)
	each("mappings", whole.Mappings, add)
	each("units", whole.Units, add)
	part["cursor"] = whole.Cursor
	respond(m, part)
	return nil
}

func each[T any](name string, items []T, add func(string, any)) {
	for _, item := range items {
		add(name, item)
	}
}

// read answers with the events after a cursor, and waits up to a second for one.
func (d *desk) read(ctx context.Context, m *nats.Msg) *problem {
	var request struct {
		After, User string
		Kinds       []string
	}
	decoder := json.NewDecoder(bytes.NewReader(m.Data))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&request); err != nil {
		return &problem{`the request is {"after": CURSOR}, with any "kinds" and "user": ` + err.Error(), "bad-request"}
	}
	filter, wrongFilter := feed.NewFilter(request.Kinds, request.User, d.ambient)
	cursor, wrongCursor := feed.ParseCursor(request.After)
	if err := errors.Join(wrongFilter, wrongCursor); err != nil {
		return &problem{err.Error(), "bad-request"}
	}
	var batch []*feed.Event
	reader, err := d.Hub.Follow(ctx, cursor, filter)
	if err == nil && d.Hub.Historic(cursor) {
		err = d.Auditor.Record(ctx, events.RecordsRead{Operator: d.operator.Name, As: "feed", From: "NATS"})
	}
	for err == nil && len(batch) == 0 && !reader.AtEnd && reader.Cursor == cursor {
		batch, err = reader.Next(ctx, beatEvery)
	}
	if err != nil {
		return &problem{err.Error(), map[bool]string{true: "cursor-gone", false: "behind"}[errors.Is(err, feed.ErrGone)]}
	}
	reply := struct {
		Events []json.RawMessage `json:"events"`
		Cursor string            `json:"cursor"`
		Live   bool              `json:"live"`
	}{[]json.RawMessage{}, reader.Cursor.String(), reader.AtEnd && d.Hub.Live()}
	size := 0
	for i, e := range batch {
		if size += len(e.JSON()); size > replyMax && i > 0 {
			reply.Cursor, reply.Live = batch[i-1].ID(), false
			break
		}
		reply.Events = append(reply.Events, e.JSON())
	}
	respond(m, reply)
	return nil
}
