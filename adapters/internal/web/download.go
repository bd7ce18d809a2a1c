package web

import (
	"bufio"
	"io"
	"mime"
	"net/http"
	"time"
)

// attachment sends its header with its first byte, so that a failure before then can still be an error's answer.
type attachment struct {
	w               http.ResponseWriter
	mediaType, name string
	begun           bool
}

func (d *attachment) Write(data []byte) (int, error) {
	if !d.begun {
		d.begun = true
		d.w.Header().Set("Content-Type", d.mediaType)
		d.w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": d.name}))
	}
	control := http.NewResponseController(d.w)
	_ = control.SetWriteDeadline(time.Now().Add(lineWait)) // Only a writer with no connection has no deadlines.
	defer func() { _ = control.SetWriteDeadline(time.Time{}) }()
	return d.w.Write(data)
}

// download answers with a file. If that fails half way it breaks the connection, so that no client keeps the half.
func (a *api) download(w http.ResponseWriter, mediaType, name string, write func(io.Writer) error) error {
	file := &attachment{w: w, mediaType: mediaType, name: name}
	buffered := bufio.NewWriterSize(file, 256<<10)
	err := write(buffered)
	if err == nil {
		err = buffered.Flush()
	}
	if err != nil && file.begun {
		a.Logger.Warn("a download has broken off", "file", name, "reason", err)
		panic(http.ErrAbortHandler)
	}
	return err
}
