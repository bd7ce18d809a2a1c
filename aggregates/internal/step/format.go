package step

import "github.com/mcptt/mcptt/events"

// Storable returns a message's content less the fields that the log's format cannot hold yet.
func (s *Step) Storable(c events.Content) events.Content {
	if !s.InFormat2() {
		c.Privacy, c.AnswerModeRequired, c.PrivAnswerModeRequired = nil, false, false
	}
	return c
}
