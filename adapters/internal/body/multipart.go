package body

import (
	"bytes"
	"encoding/base64"
	"errors"
	"io"
	"mime/quotedprintable"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/header"
)

// split returns the parts of a multipart body (RFC 2046 §5.1.1) as slices of it. mime/multipart
// is not used: it hands out copies, which cannot be blanked, and refuses a missing last delimiter.
func split(data []byte, boundary string) (parts []Raw, err error) {
	if boundary == "" { // The first delimiter shows it.
		first, _, _ := bytes.Cut(bytes.TrimSpace(data), []byte("\n"))
		boundary = strings.TrimPrefix(strings.TrimSpace(string(first)), "--")
	}
	start, offset := -1, 0 // Of the open part, and of the line.
	for line := range bytes.Lines(data) {
		rest, delimits := bytes.CutPrefix(line, []byte("--"))
		if delimits {
			rest, delimits = bytes.CutPrefix(rest, []byte(boundary))
		}
		rest, last := bytes.CutPrefix(rest, []byte("--"))
		if delimits && len(bytes.Trim(rest, " \t\r\n\x00")) == 0 {
			if start >= 0 {
				parts = append(parts, partOf(withoutLineEnd(data[start:offset])))
			}
			if last {
				return parts, nil
			}
			start = offset + len(line)
		}
		offset += len(line)
	}
	if start < 0 {
		return nil, errors.New("the multipart body does not hold its boundary")
	}
	return append(parts, partOf(data[start:])), nil
}

// withoutLineEnd drops the line end before a delimiter, which belongs to the delimiter, and not a byte more.
func withoutLineEnd(part []byte) []byte {
	if content, found := bytes.CutSuffix(part, []byte("\r\n")); found {
		return content
	}
	return bytes.TrimSuffix(part, []byte("\n"))
}

func partOf(data []byte) Raw {
	head, content := header.Cut(data)
	fields, err := header.Parse(head)
	if err != nil { // A part need have no header, and a careless sender leaves out the empty line too.
		return Raw{Data: data}
	}
	return RawOf(fields, content)
}

// RawOf returns the body that some header fields describe.
func RawOf(fields header.Fields, data []byte) Raw {
	return Raw{
		Type: fields.First("content-type"), Disposition: fields.First("content-disposition"),
		ID: fields.First("content-id"), Encoding: fields.First("content-transfer-encoding"), Data: data,
	}
}

// decode undoes a part's transfer encoding (RFC 2045 §6).
func decode(raw Raw) (data []byte, encoded bool, err error) {
	switch strings.ToLower(raw.Encoding) {
	case "base64":
		data, err = base64.RawStdEncoding.AppendDecode(nil, bytes.TrimRight(bytes.Join(bytes.Fields(raw.Data), nil), "="))
	case "quoted-printable":
		data, err = io.ReadAll(quotedprintable.NewReader(bytes.NewReader(raw.Data)))
	default:
		return raw.Data, false, nil
	}
	if err != nil {
		return nil, true, errors.New("a part is not valid in its Content-Transfer-Encoding")
	}
	return data, true, nil
}
