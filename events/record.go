package events

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	quick "github.com/segmentio/encoding/json"
)

// Version is the format version with which records are stored. Only that of [FormatActivated] has a later one.
const Version = 1

// Record is one step of one aggregate: the unit of the log.
type Record struct {
	Time      time.Time
	Node      string
	Boot      string // In a cluster, which life of that node: the call's owner from this record on.
	Aggregate string // "call.KEY", "user.HASH", or "node.NAME" for input that belongs to neither.
	Number    int    // Its place in the aggregate, from 1.
	Previous  string // The [Hash] of the aggregate's previous record.

	Input    Input
	Facts    Facts
	Events   []Event
	Commands []Command

	Received []byte   // The SIP message that came in, with credentials blanked.
	Sent     [][]byte // The SIP messages that went out.

	Stored []byte // The bytes that [Decode] read it from.
}

// head is the first line of a stored record. The SIP messages follow it.
type head struct {
	Version   int       `json:"version"`
	Time      time.Time `json:"time"`
	Node      string    `json:"node"`
	Boot      string    `json:"boot,omitempty"`
	Aggregate string    `json:"aggregate"`
	Number    int       `json:"number"`
	Previous  string    `json:"previous,omitempty"`
	Input     typed     `json:"input"`
	Facts     Facts     `json:"facts"`
	Events    []typed   `json:"events,omitempty"`
	Commands  []typed   `json:"commands,omitempty"`
	Received  int       `json:"received,omitempty"`
	Sent      []int     `json:"sent,omitempty"`
}

// Hash returns the link to a stored record: its SHA-256, in hexadecimal.
func Hash(stored []byte) string {
	sum := sha256.Sum256(stored)
	return hex.EncodeToString(sum[:])
}

// Encode returns the bytes to store: one line of JSON, then the SIP messages.
func (r *Record) Encode() ([]byte, error) {
	if r.Input == nil {
		return nil, errors.New("record has no input")
	}
	h := head{
		Version: r.version(), Time: r.Time, Node: r.Node, Boot: r.Boot, Aggregate: r.Aggregate, Number: r.Number, Previous: r.Previous,
		Input: typedOf(r.Input), Facts: r.Facts, Events: allTyped(r.Events), Commands: allTyped(r.Commands),
		Received: len(r.Received),
	}
	for _, message := range r.Sent {
		h.Sent = append(h.Sent, len(message))
	}
	line := lines.Get().(*bytes.Buffer)
	defer lines.Put(line)
	line.Reset()
	if err := encode(line, &h); err != nil {
		return nil, fmt.Errorf("record %d of %s: %w", r.Number, r.Aggregate, err)
	}
	return bytes.Join(append([][]byte{line.Bytes(), r.Received}, r.Sent...), nil), nil
}

var lines = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// Decode reads a stored record. Its SIP messages share stored's memory.
func Decode(stored []byte) (*Record, error) {
	line, rest, found := bytes.Cut(stored, []byte{'\n'})
	if !found {
		return nil, errors.New("record has no first line")
	}
	var h head
	err := unmarshal(line, &h)
	if h.Version > Format2 {
		return nil, fmt.Errorf("record has format version %d, and this program reads up to %d", h.Version, Format2)
	}
	if err != nil {
		return nil, fmt.Errorf("record: %w", err)
	}
	if h.Version < 1 {
		return nil, errors.New("record has no format version")
	}
	r := &Record{
		Time: h.Time, Node: h.Node, Boot: h.Boot, Aggregate: h.Aggregate, Number: h.Number, Previous: h.Previous,
		Facts: h.Facts, Stored: stored,
	}
	if err := errors.Join(r.decodeTyped(&h), r.cutMessages(&h, rest)); err != nil {
		return nil, fmt.Errorf("record %d of %s: %w", h.Number, h.Aggregate, err)
	}
	return r, nil
}

func (r *Record) decodeTyped(h *head) (err error) {
	if r.Input, err = valueOf[Input](h.Input); err != nil {
		return err
	}
	if r.Events, err = allValues[Event](h.Events); err != nil {
		return err
	}
	r.Commands, err = allValues[Command](h.Commands)
	return err
}

func (r *Record) cutMessages(h *head, rest []byte) error {
	for i, length := range append([]int{h.Received}, h.Sent...) {
		if length < 0 || length > len(rest) {
			return errors.New("its SIP messages are cut short")
		}
		if i > 0 {
			r.Sent = append(r.Sent, rest[:length:length])
		} else if length > 0 {
			r.Received = rest[:length:length]
		}
		rest = rest[length:]
	}
	if len(rest) > 0 {
		return fmt.Errorf("%d bytes follow its SIP messages", len(rest))
	}
	return nil
}

// encode writes one line. It leaves <, > and & as they are: SIP and XML are full of them, and people read the log.
func encode(to *bytes.Buffer, v any) error {
	enc := json.NewEncoder(to)
	enc.SetEscapeHTML(false)
	return enc.Encode(v)
}

func marshal(v any) ([]byte, error) {
	var b bytes.Buffer
	err := encode(&b, v)
	return bytes.TrimSuffix(b.Bytes(), []byte{'\n'}), err
}

// unmarshal is several times quicker than the standard one. That library's encoder lacks omitzero.
func unmarshal(data []byte, into any) error { return quick.Unmarshal(data, into) }
