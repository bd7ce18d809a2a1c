package events

// PrivacyRequested says that the user of Leg has sent Privacy: id (RFC 3325 §7). It holds for the rest of the call.
type PrivacyRequested struct {
	Leg LegID `json:"leg"`
}

func (PrivacyRequested) event() {}
