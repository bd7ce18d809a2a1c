package body

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/xmldoc"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/sdp"
)

// Write returns a body in the one spelling that the most literal clients can read: SDP
// first (TS 24.379 §6.5), a bare boundary and bare types, and no empty line in a part of ours.
func Write(b events.Body) (Raw, error) {
	var parts []Raw
	if b.SDP != nil {
		text, err := sdp.Present(b.SDP)
		if err != nil {
			return Raw{}, err
		}
		parts = append(parts, Raw{Type: sdpType, Data: []byte(text)})
	}
	if b.Info != nil {
		document, err := writeInfo(b.Info)
		if err != nil {
			return Raw{}, err
		}
		parts = append(parts, Raw{Type: infoType, Data: []byte(document)})
	}
	if len(b.Recipients) > 0 {
		parts = append(parts, Raw{Type: listType, Disposition: "recipient-list", Data: []byte(writeList(b.Recipients))})
	}
	if b.Location != nil {
		parts = append(parts, Raw{Type: locationType, Data: []byte(xmldoc.Declaration + b.Location.Report)})
	}
	if b.Presence != nil {
		parts = append(parts, Raw{Type: pidfType, Data: []byte(writePresence(b.Presence))})
	}
	for _, p := range b.Parts {
		parts = append(parts, Raw{Type: p.Type, Disposition: p.Disposition, ID: p.ID, Encoding: p.Encoding, Data: []byte(p.Data)})
	}
	switch {
	case len(parts) == 0:
		return Raw{}, nil
	case len(parts) == 1 && (len(b.Parts) == 0 || b.Parts[0].Whole): // A part of another's stays a part, which its receiver may ignore.
		return parts[0], nil
	}
	return join(parts), nil
}

func join(parts []Raw) Raw {
	boundary := "mcptt-part"
	for n := 1; slices.ContainsFunc(parts, func(p Raw) bool { return bytes.Contains(p.Data, []byte("--"+boundary)) }); n++ {
		boundary = "mcptt-" + strconv.Itoa(n) + "-part"
	}
	size := 0
	for _, p := range parts {
		size += len(p.Data) + 160 // With the usual header.
	}
	data := make([]byte, 0, size)
	for _, p := range parts {
		data = append(data, "--"+boundary+"\r\n"...)
		data = append(p.AppendHeader(data), "\r\n"...)
		data = append(append(data, p.Data...), "\r\n"...)
	}
	return Raw{Type: "multipart/mixed;boundary=" + boundary, Data: append(data, "--"+boundary+"--\r\n"...)}
}

var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

// AppendHeader appends the header fields that describe the body.
func (r Raw) AppendHeader(b []byte) []byte {
	for _, field := range [...][2]string{
		{"Content-Type", r.Type}, {"Content-Disposition", r.Disposition}, {"Content-ID", r.ID}, {"Content-Transfer-Encoding", r.Encoding},
	} {
		if field[1] != "" {
			b = append(b, field[0]+": "+oneLine.Replace(field[1])+"\r\n"...)
		}
	}
	return b
}
