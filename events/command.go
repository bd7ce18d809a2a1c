package events

// Command is something to do once its record is stored.
type Command interface{ command() }

// Send sends one SIP message. The n-th Send of a record goes with the n-th of [Record.Sent].
type Send struct {
	Leg     LegID  `json:"leg,omitempty"`
	To      Hop    `json:"to"`
	Method  string `json:"method"`
	Status  int    `json:"status,omitempty"`
	CallID  string `json:"sip_call_id"`
	CSeq    uint32 `json:"cseq"`
	Branch  string `json:"branch,omitempty"`
	PeerTag string `json:"peer_tag,omitempty"`
	RSeq    uint32 `json:"rseq,omitempty"`

	// Message is there while the step is being taken. The record holds its bytes instead.
	Message *Message `json:"-"`
}

// KeepLocation gives a location that came in a call to its user's aggregate, as
// [LocationReceived]. It is safe to repeat.
type KeepLocation struct {
	User     string   `json:"user"`
	Location Location `json:"location"`
}

func (Send) command()         {}
func (KeepLocation) command() {}
