package sipmsg

import (
	"bytes"
	"errors"
	"strconv"

	"github.com/mcptt/mcptt/adapters/internal/header"
)

// BodyLength returns how many bytes follow a message's header on a stream (RFC 3261 §18.3).
// With an error, nobody can tell where the next message starts.
func BodyLength(head []byte) (int, error) {
	_, rows, _ := bytes.Cut(head, []byte("\n"))
	fields, _ := header.Parse(rows) // Read reports a bad row. It need not cost the connection.
	length, stated, err := contentLength(fields)
	if err == nil && !stated && fields.First("content-type") != "" {
		err = errors.New("a body on a stream needs Content-Length")
	}
	return length, err
}

func contentLength(fields header.Fields) (length int, stated bool, err error) {
	for _, f := range fields {
		if f.Name != "content-length" {
			continue
		}
		n, err := strconv.ParseUint(f.Value, 10, 30)
		if errors.Is(err, strconv.ErrSyntax) || stated && int(n) != length {
			return 0, false, errors.New("the Content-Length is not valid")
		}
		length, stated = int(n), true
	}
	return length, stated, nil
}
