package watch

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/mcptt/mcptt/events"
)

// data has those fields of all types of event that are worth a person's eye.
type data struct {
	ID, Type, Call, Caller, User, With, Alias, Target, By, Operator, Cause, Why string

	Callees    []string
	AnsweredBy string   `json:"answered_by"`
	HeldBy     []string `json:"held_by"`
	Emergency  bool
	Refusal    *events.Refusal
	*events.Position
}

// Sentence returns an event on one line, which is not yet safe for a terminal.
func Sentence(event []byte, zone *time.Location) string {
	var e struct {
		Type string
		Time time.Time
		Data data
	}
	if err := json.Unmarshal(event, &e); err != nil {
		return string(event)
	}
	name, d := strings.TrimSuffix(strings.TrimPrefix(e.Type, "mcptt."), ".v1"), e.Data
	if strings.HasPrefix(name, "emergency.") {
		name = strings.ToUpper(name)
	}
	words := []string{brief(d.User)}
	add := func(label, value string) {
		if value != "" {
			words = append(words, strings.TrimSpace(label+" "+value))
		}
	}
	if d.ID != "" {
		words[0] = fmt.Sprintf("%s to %s", brief(d.Caller), brief(d.Callees...))
		add("", d.Type)
		add("", map[bool]string{true: "EMERGENCY"}[d.Emergency])
	}
	for _, part := range [][2]string{
		{"alias", d.Alias}, {"with", d.With}, {"to", d.Target}, {"by", d.By}, {"answered by", d.AnsweredBy}, {"held by", brief(d.HeldBy...)},
	} {
		add(part[0], brief(part[1]))
	}
	if add("", d.Cause+d.Why); d.Refusal != nil {
		add(fmt.Sprint(d.Refusal.Status), d.Refusal.Text)
	}
	if add("operator", d.Operator); d.Position != nil {
		add("at", fmt.Sprintf("%.5f %.5f", d.Latitude, d.Longitude))
	}
	call := d.ID + d.Call
	add("call", call[max(len(call)-8, 0):])
	return fmt.Sprintf("%s  %-25s %s", e.Time.In(zone).Format("15:04:05.000"), name, strings.Join(words, ", "))
}

// brief keeps the domains, since a partner's users may have the names of ours.
func brief(ids ...string) string { return strings.ReplaceAll(strings.Join(ids, " "), "sip:", "") }
