package transport

import (
	"bufio"
	"bytes"
	"testing"
	"testing/iotest"
)

func FuzzFramingIgnoresHowTheBytesCome(f *testing.F) {
	f.Add([]byte(options("body") + options("")))
	f.Add([]byte("SIP/2.0 200 OK\nl:\n 70000\n\nrest"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		whole, trickled := bufio.NewReader(bytes.NewReader(stream)), bufio.NewReaderSize(iotest.OneByteReader(bytes.NewReader(stream)), 16)
		for rest := stream; ; {
			data, skip, err := readMessage(whole)
			same, sameSkip, sameErr := readMessage(trickled)
			if (err == nil) != (sameErr == nil) || err == nil && (!bytes.Equal(data, same) || skip != sameSkip) || !bytes.HasPrefix(rest, data) {
				t.Fatalf("%q, %d (%v) at once, and %q, %d (%v) byte by byte", data, skip, err, same, sameSkip, sameErr)
			}
			if rest = rest[len(data):]; err != nil || skip > 0 {
				return
			}
		}
	})
}
