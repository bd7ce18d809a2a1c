// Package mcpt reads and writes the messages of TS 24.380 §8: floor control, and the
// control of calls on a pre-established session. Each is one RTCP APP packet.
//
// pion/rtcp has that envelope, but refuses a whole datagram for one packet's padding and knows no field.
package mcpt

import (
	"encoding/binary"
	"iter"
	"slices"
)

// Type is a message's APP name and subtype, less the acknowledgement bit.
type Type uint8

// The messages of floor control (§8.2.2).
const (
	FloorRequest Type = 0
	FloorGranted Type = 1
	FloorTaken   Type = 2
	FloorDeny    Type = 3
	FloorRelease Type = 4
	FloorIdle    Type = 5
	FloorRevoke  Type = 6
	QueueRequest Type = 8
	QueueInfo    Type = 9
	FloorAck     Type = 10
)

// The messages of a pre-established session (§8.3.2).
const (
	Connect Type = sessionControl + iota
	Disconnect
	Acknowledgement
)

const sessionControl, ackBit = 0x20, 0x10

// ID names a field. Floor control and session control number theirs apart.
type ID uint8

// The fields of floor control (§8.2.3).
const (
	Priority     ID = 0
	Duration     ID = 1
	RejectCause  ID = 2
	QueuePlace   ID = 3
	GrantedParty ID = 4
	Permission   ID = 5
	Sequence     ID = 8
	Source       ID = 10
	MessageType  ID = 12
	Indicator    ID = 13
	SpeechSSRC   ID = 14
)

// The fields of session control (§8.3.3).
const (
	MediaStreams    ID = 0
	SessionIdentity ID = 1
	WarningText     ID = 2
	AnswerState     ID = 4
	InvitingUser    ID = 5
	ReasonCode      ID = 6
	ReasonCause     ID = 7
	InvitedUser     ID = 8
	KeyMessage      ID = 192
)

// The bits of the Floor Indicator (§8.2.3.15).
const (
	Normal    = 0x8000
	Emergency = 0x1000
	Queueing  = 0x0400
)

const (
	headerSize = 12
	appPacket  = 204
	longFields = 192 // From this id on, a length has two octets.
)

// Message is one packet. Its fields keep their order, and those that we do not know.
type Message struct {
	Type     Type
	WantsAck bool
	SSRC     uint32
	Fields   []Field
}

// Field is one of a message's. A value that is too long for its length is cut short.
type Field struct {
	ID    ID
	Value []byte
}

// Number returns a field of 16 bits.
func Number(id ID, n uint16) Field { return Field{id, binary.BigEndian.AppendUint16(nil, n)} }

// Octets returns a field of two single octets, such as a priority and its spare.
func Octets(id ID, first, second uint8) Field { return Field{id, []byte{first, second}} }

// Text returns a field that is a string.
func Text(id ID, s string) Field { return Field{id, []byte(s)} }

// ForSession reports whether the message is one of a pre-established session.
func (m Message) ForSession() bool { return m.Type&sessionControl != 0 }

// Value returns that of the first field with an id, or nil.
func (m Message) Value(id ID) []byte {
	if i := slices.IndexFunc(m.Fields, func(f Field) bool { return m.names(f, id) }); i >= 0 {
		return m.Fields[i].Value
	}
	return nil
}

// names reports whether one of the message's fields has an id. Floor control's ids of before Release 13 count too.
func (m Message) names(f Field, id ID) bool {
	legacy := id + 102
	if id > GrantedParty {
		legacy++ // 107 was never given.
	}
	return f.ID == id || (f.ID == legacy && id <= Indicator && !m.ForSession())
}

// Number returns the first 16 bits of a field, and whether it has them.
func (m Message) Number(id ID) (uint16, bool) {
	if value := m.Value(id); len(value) >= 2 {
		return binary.BigEndian.Uint16(value), true
	}
	return 0, false
}

// Append appends the packet to b.
func (m Message) Append(b []byte) []byte {
	start, first, name := len(b), 0x80|byte(m.Type&0x0f), "MCPT"
	if m.WantsAck {
		first |= ackBit
	}
	if m.ForSession() {
		name = "MCPC"
	}
	b = append(binary.BigEndian.AppendUint32(append(b, first, appPacket, 0, 0), m.SSRC), name...)
	for _, f := range m.Fields {
		if b = append(b, byte(f.ID)); f.ID >= longFields {
			f.Value = f.Value[:min(len(f.Value), 1<<16-1)]
			b = binary.BigEndian.AppendUint16(b, uint16(len(f.Value)))
		} else {
			f.Value = f.Value[:min(len(f.Value), 1<<8-1)]
			b = append(b, byte(len(f.Value)))
		}
		b = append(b, f.Value...)
		b = append(b, make([]byte, -(len(b)-start)&3)...)
	}
	binary.BigEndian.PutUint16(b[start+2:], uint16((len(b)-start)/4-1))
	return b
}

// Parse yields the messages in a datagram, whose bytes their fields share. It passes over
// other packets, and a field that runs past its message with all after it (§8.1.4).
func Parse(datagram []byte) iter.Seq[Message] {
	return func(yield func(Message) bool) {
		for rest := datagram; len(rest) >= 4 && rest[0]>>6 == 2; {
			size := 4 * (int(binary.BigEndian.Uint16(rest[2:])) + 1)
			if size > len(rest) {
				return
			}
			if m, ok := parse(rest[:size]); ok && !yield(m) {
				return
			}
			rest = rest[size:]
		}
	}
}

func parse(packet []byte) (m Message, ok bool) {
	if len(packet) < headerSize || packet[1] != appPacket {
		return m, false
	}
	m = Message{Type: Type(packet[0] & 0x0f), WantsAck: packet[0]&ackBit != 0, SSRC: binary.BigEndian.Uint32(packet[4:])}
	switch string(packet[8:headerSize]) {
	case "MCPC":
		m.Type |= sessionControl
	case "MCPT":
	default:
		return m, false
	}
	for rest := packet[headerSize:]; len(rest) >= 4; {
		id, start, length := ID(rest[0]), 2, int(rest[1])
		if id >= longFields {
			start, length = 3, int(binary.BigEndian.Uint16(rest[1:]))
		}
		if start+length > len(rest) {
			break
		}
		m.Fields = append(m.Fields, Field{id, rest[start : start+length]})
		rest = rest[(start+length+3)&^3:]
	}
	return m, true
}
