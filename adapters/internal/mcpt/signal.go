package mcpt

import (
	"encoding/base64"
	"strings"

	"github.com/mcptt/mcptt/events"
)

// OfSignal returns Connect or Disconnect. Speech and floor are the numbers of the session's two m= lines.
func OfSignal(s events.Signal, speech, floor uint8) Message {
	identity := []byte{0} // First-to-answer has no session type of its own.
	if s.Type == events.PrivateCall {
		identity[0] = 1
	}
	m := Message{Type: Connect, WantsAck: true, Fields: []Field{{SessionIdentity, append(identity, s.Identity...)}}}
	add := func(present bool, f Field) {
		if present {
			m.Fields = append(m.Fields, f)
		}
	}
	if s.Disconnect {
		if m.Type = Disconnect; s.Cause != nil {
			add(true, Number(ReasonCause, *s.Cause))
		}
		return m
	}
	if s.NoFloor {
		floor = 0
	}
	add(true, Octets(MediaStreams, speech, floor))
	add(s.Warning != "", Text(WarningText, s.Warning))
	unconfirmed := strings.HasPrefix(strings.ToLower(s.AnswerState), "unconfirmed")
	add(unconfirmed, Number(AnswerState, 0))
	add(s.AnswerState != "" && !unconfirmed, Number(AnswerState, 1))
	add(s.Inviting != "", Text(InvitingUser, s.Inviting))
	add(s.Invited != "", Text(InvitedUser, s.Invited))
	_, encoded, _ := strings.Cut(s.Key, " ")
	key, err := base64.RawStdEncoding.DecodeString(strings.Trim(encoded, " ="))
	add(err == nil && len(key) > 0, Field{KeyMessage, key})
	return m
}
