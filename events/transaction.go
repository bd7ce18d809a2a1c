package events

import "time"

// The events of this file are those of a leg's transactions (RFC 3261 §17).
// They are in the log so that a node can finish what another began.

// Transaction names a request within a call. Each side of a leg numbers its own.
type Transaction struct {
	Leg    LegID  `json:"leg"`
	Method string `json:"method"`
	CSeq   uint32 `json:"cseq"`
}

// RequestPending keeps what is needed to answer a request in a later step.
type RequestPending struct {
	Transaction
	Branch      string   `json:"branch"`
	Via         []string `json:"via"`
	From        Party    `json:"from"`
	To          Party    `json:"to"`
	RecordRoute []string `json:"record_route,omitempty"`
	Reply       Hop      `json:"reply"`
	Timestamp   string   `json:"timestamp,omitempty"`

	// What a 2xx puts into effect.
	Target string       `json:"target,omitempty"`
	Reach  Hop          `json:"reach,omitzero"`
	Timer  SessionTimer `json:"timer,omitzero"`

	KnowsTimer bool `json:"knows_timer,omitempty"` // The sender supports RFC 4028.
	Reliable   bool `json:"reliable,omitempty"`    // It requires reliable provisional responses.
	Offerless  bool `json:"offerless,omitempty"`   // An INVITE whose offer is ours to make.
}

// ResponseSent is a final or a reliable provisional response of ours.
type ResponseSent struct {
	Transaction
	Status int       `json:"status"`
	RSeq   uint32    `json:"rseq,omitempty"`
	AckBy  time.Time `json:"ack_by,omitzero"` // If an ACK or PRACK is due.
}

// ProgressDeferred holds a provisional response until the one before it has its PRACK (RFC 3262 §3).
type ProgressDeferred struct {
	Leg     LegID   `json:"leg"`
	Status  int     `json:"status"`
	Content Content `json:"content,omitzero"`
}

// AckWaitEnded ends the wait for an ACK, or with RSeq for a PRACK.
type AckWaitEnded struct {
	Transaction
	RSeq   uint32 `json:"rseq,omitempty"`
	Missed bool   `json:"missed,omitempty"`
}

// RequestSent opens a transaction of ours.
type RequestSent struct {
	Transaction
	Branch   string    `json:"branch"`
	AnswerBy time.Time `json:"answer_by"`

	// ByeAt, on a CANCEL, is when BYE follows if the INVITE has had no final response.
	ByeAt time.Time `json:"bye_at,omitzero"`

	// Offer is kept for an INVITE or UPDATE, which may have to be sent again in another form.
	Offer *Offer `json:"offer,omitempty"`

	// Oversized is set, from format 2 on, if the request tries TCP though its dialog is on UDP.
	Oversized *Oversized `json:"oversized,omitempty"`
}

// Oversized keeps what is needed to send a large request by UDP after all (RFC 3261 §18.1.1).
type Oversized struct {
	Hop     Hop      `json:"hop"`               // Over TCP.
	Request *Message `json:"request,omitempty"` // Nil if it can be made again from its [Offer].
}

// Offer is an INVITE or UPDATE of ours, apart from its dialog and transaction.
type Offer struct {
	Content     Content      `json:"content,omitzero"`
	Timer       SessionTimer `json:"timer"`
	MaxForwards int          `json:"max_forwards"`
	For         Transaction  `json:"for,omitzero"`      // The request of another leg that it relays.
	Retries     int          `json:"retries,omitempty"` // After 422 (RFC 4028 §7.3), or 491.

	Moves bool `json:"moves,omitempty"` // It is the first to give the peer new ports.
	Rings bool `json:"rings,omitempty"` // It is a re-INVITE that a user must answer.
}

// RequestProceeding says that an INVITE of ours has had a provisional response.
type RequestProceeding struct {
	Transaction
}

// CancelDeferred holds a CANCEL until its INVITE has had a provisional response (RFC 3261 §9.1).
type CancelDeferred struct {
	Transaction
}

// RequestCompleted closes a transaction of ours.
type RequestCompleted struct {
	Transaction
	Status  int  `json:"status,omitempty"`   // Zero if no final response came.
	AckOwed bool `json:"ack_owed,omitempty"` // The 2xx made an offer, and our ACK waits for the answer.
}

// OwedAckSent settles [RequestCompleted.AckOwed].
type OwedAckSent struct {
	Transaction
}

func (RequestPending) event()    {}
func (ResponseSent) event()      {}
func (ProgressDeferred) event()  {}
func (AckWaitEnded) event()      {}
func (RequestSent) event()       {}
func (RequestProceeding) event() {}
func (CancelDeferred) event()    {}
func (RequestCompleted) event()  {}
func (OwedAckSent) event()       {}
