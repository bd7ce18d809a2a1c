package mcpt

import "slices"

// rejectText follows every Reject Cause. The MCOP client crashes on a Floor Deny that has no text. It also
// reads the start of the text as a field, and crashes on some letters. This text is known to be safe.
const rejectText = "not now"

// Compatible returns a server's message in the form that every known client accepts.
//
// The Floor Indicator is optional in Floor Deny, Floor Revoke and Floor Queue Position Info. The MCOP
// client drops these messages if they have it, so a user whose floor was revoked would talk on.
func (m Message) Compatible() Message {
	if m.Type != FloorDeny && m.Type != FloorRevoke && m.Type != QueueInfo {
		return m
	}
	m.Fields = slices.DeleteFunc(slices.Clone(m.Fields), func(f Field) bool { return m.names(f, Indicator) })
	for i, f := range m.Fields {
		if m.names(f, RejectCause) && len(f.Value) >= 2 {
			m.Fields[i].Value = slices.Concat(f.Value[:2], []byte(rejectText))
		}
	}
	return m
}
