// Command fold prints what a release makes of some logs. TestRelease10FoldsTheSame builds it
// in the source of release 1.0 and in today's, so it may use only what both export.
//
// Each line of its input is a log, as a JSON list of stored records. Each line of its output is a JSON list of texts,
// one for each record: its events and commands as the release stores them, and the state that they lead to.
package main

import (
	"encoding/json"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

func main() {
	for in, out := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout); in.More(); {
		var records [][]byte
		check(in.Decode(&records))
		texts, all := []string{}, map[string]aggregate{}
		for _, stored := range records {
			r, err := events.Decode(stored)
			check(err)
			texts = append(texts, fmt.Sprintf("record %d of %s\n%s%s", r.Number, r.Aggregate, understood(r), fold(all, r)))
		}
		check(out.Encode(texts))
	}
}

// understood leaves out the fields of the input and the facts, where a later release may add to them at any time.
func understood(r *events.Record) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%T\n", r.Input) // A type that the release does not know shows as Unknown.
	for _, e := range r.Events {
		fmt.Fprintf(&text, "%T\n%s\n", e, indented(e))
	}
	for _, c := range r.Commands {
		fmt.Fprintf(&text, "%T\n%s\n", c, indented(c))
	}
	return text.String()
}

type aggregate interface {
	Apply(*events.Record)
	Deadlines() []aggregates.Deadline
}

// fold returns a call's timers and legs, and all that a snapshot keeps of a user or an alias.
func fold(all map[string]aggregate, r *events.Record) string {
	switch name := r.Aggregate; {
	case all[name] != nil:
	case aggregates.IsCall(name):
		all[name] = new(aggregates.Call)
	case aggregates.IsUser(name):
		all[name] = new(aggregates.User)
	case aggregates.IsAlias(name):
		all[name] = new(aggregates.Alias)
	default:
		return ""
	}
	a := all[r.Aggregate]
	a.Apply(r)
	state := []any{a.Deadlines(), a}
	if call, is := a.(*aggregates.Call); is {
		state[1] = call.Legs()
	}
	return "state\n" + indented(state)
}

func indented(v any) string {
	data, err := json.MarshalIndent(v, "", " ")
	check(err)
	return string(data)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
