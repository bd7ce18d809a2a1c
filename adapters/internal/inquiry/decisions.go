// Package inquiry puts questions to a whole log: would today's code decide the same, would other rights, and who has read it.
package inquiry

import (
	"bytes"
	"fmt"
	"iter"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/node"
	"github.com/mcptt/mcptt/adapters/internal/sipmsg"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/report"
	"github.com/mcptt/mcptt/internal/untrusted"
)

const (
	// A call with no timer is let go of after this long, so that memory does not follow history.
	dormantFor = 10 * time.Minute
	sweepEvery = 1 << 16
)

// Difference is a record that today's aggregates would not have written.
type Difference struct {
	Sequence  uint64    `json:"sequence"`
	Time      time.Time `json:"time"`
	Aggregate string    `json:"aggregate"`
	Record    int       `json:"record"`
	Call      string    `json:"call,omitempty"`

	// The events, commands and lines of SIP that only one of the two has.
	Recorded []string `json:"recorded"`
	Today    []string `json:"today"`
}

// Tally counts the decisions of a log.
type Tally struct {
	Decisions   int `json:"decisions"`
	Differences int `json:"differences"`
	Skipped     int `json:"skipped"` // Their aggregate's earlier records have expired, or lie far back.
}

type decider interface {
	Decide(events.Input, events.Facts, time.Time) (aggregates.Decision, bool)
	Apply(*events.Record)
}

type followed struct {
	decider
	number int
	at     time.Time
	id     string
}

// Decisions runs each recorded input and its facts through today's aggregates. They always
// fold what was recorded, so that one difference does not bring others in its train.
func Decisions(entries iter.Seq2[eventlog.Entry, error], found func(Difference) error) (t Tally, err error) {
	defer untrusted.Recover(&err)
	all := map[string]*followed{}
	for r, err := range stored.Decoded(entries) {
		if err != nil {
			return t, err
		}
		f, decides := follow(all, r.Record)
		if !decides {
			continue
		}
		if f == nil {
			t.Skipped++
			continue
		}
		recorded, today := compare(f, r.Record)
		f.Apply(r.Record)
		if requested, is := stored.First[events.CallRequested](r.Record); is {
			f.id = requested.ID
		}
		if t.Decisions++; len(recorded)+len(today) > 0 {
			t.Differences++
			if err := found(Difference{r.Sequence, r.Time, r.Aggregate, r.Number, f.id, recorded, today}); err != nil {
				return t, err
			}
		}
		if t.Decisions%sweepEvery == 0 {
			maps.DeleteFunc(all, func(_ string, f *followed) bool { return f.dormant(r.Time) })
		}
	}
	return t, nil
}

// follow returns the aggregate as it stood before a record, or nil if that is not known. Some aggregates only tell.
func follow(all map[string]*followed, r *events.Record) (_ *followed, decides bool) {
	var fresh decider
	switch name := r.Aggregate; {
	case aggregates.IsCall(name):
		fresh = new(aggregates.Call)
	case aggregates.IsUser(name):
		fresh = new(aggregates.User)
	case aggregates.IsAlias(name):
		fresh = new(aggregates.Alias)
	case strings.HasPrefix(name, node.StraysPrefix):
		return &followed{decider: node.Strays{}}, true
	default:
		return nil, false
	}
	if r.Number == 1 {
		all[r.Aggregate] = &followed{decider: fresh}
	}
	f := all[r.Aggregate]
	if f == nil || f.number+1 != r.Number {
		return nil, true
	}
	f.number, f.at = r.Number, r.Time
	return f, true
}

func (f *followed) dormant(now time.Time) bool {
	call, is := f.decider.(*aggregates.Call)
	return is && now.Sub(f.at) > dormantFor && len(call.Deadlines()) == 0 && call.Hosted().Load().Watch.User == ""
}

func compare(d decider, r *events.Record) (recorded, today []string) {
	defer func() {
		if fault := recover(); fault != nil {
			recorded, today = outputOf(r.Events, r.Commands, r.Sent), []string{fmt.Sprint("the decision fails: ", fault)}
		}
	}()
	decision, _ := d.Decide(r.Input, r.Facts, r.Time)
	var sent [][]byte
	for i, c := range decision.Commands {
		if send, is := c.(events.Send); is {
			data, _ := sipmsg.Write(send.Message) // What cannot be written shows as a message that is missing.
			send.Message = nil
			sent, decision.Commands[i] = append(sent, data), send
		}
	}
	if slices.EqualFunc(sent, r.Sent, bytes.Equal) && reflect.DeepEqual(decision.Events, r.Events) && reflect.DeepEqual(decision.Commands, r.Commands) {
		return nil, nil
	}
	recorded, today = outputOf(r.Events, r.Commands, r.Sent), outputOf(decision.Events, decision.Commands, sent)
	if slices.Equal(recorded, today) { // They differ only in what is not stored, such as an empty list and none.
		return nil, nil
	}
	if onlyThen, onlyNow := without(recorded, today), without(today, recorded); len(onlyThen)+len(onlyNow) > 0 {
		return onlyThen, onlyNow
	}
	return recorded, today // The order differs.
}

func outputOf(happened []events.Event, commands []events.Command, sent [][]byte) (lines []string) {
	add := func(v any) {
		var text strings.Builder
		_ = report.WriteJSON(&text, v) // It has been stored, or could be.
		lines = append(lines, events.TypeOf(v)+" "+strings.TrimSpace(text.String()))
	}
	for _, e := range happened {
		add(e)
	}
	for _, c := range commands {
		add(c)
	}
	for _, message := range sent {
		for line := range strings.Lines(string(message)) {
			lines = append(lines, "SIP "+strings.TrimSuffix(line, "\r\n"))
		}
	}
	return lines
}

func without(lines, others []string) []string {
	rest := append([]string{}, lines...)
	for _, other := range others {
		if i := slices.Index(rest, other); i >= 0 {
			rest = slices.Delete(rest, i, i+1)
		}
	}
	return rest
}
