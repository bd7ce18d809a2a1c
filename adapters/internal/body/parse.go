// Package body reads and writes the bodies of MCPTT messages.
package body

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/adapters/internal/xmldoc"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/sdp"
)

const (
	sdpType  = "application/sdp"
	infoType = "application/vnd.3gpp.mcptt-info+xml"
	listType = "application/resource-lists+xml"
)

// An MCPTT message has at most five parts, on one level or two.
const (
	partsMax   = 16
	nestingMax = 4
)

// ErrUnsupported says that the body as a whole is of a type that the service does not know.
var ErrUnsupported = errors.New("the type of the body is not supported")

// passedOn are the types that we know and do not read.
var passedOn = []string{
	"message/sip", "message/sipfrag", "application/mikey", "application/3gpp-ims+xml",
	pidfType,
}

// Raw is a body, or a part of one, with the header fields that describe it.
type Raw struct {
	Type, Disposition, ID, Encoding string
	Data                            []byte
}

// Parse reads a body on which [BlankTokens] has run. It blanks, in place, any part whose
// transfer encoding hid a token. With an error, the body holds the parts that could be read.
func Parse(raw Raw) (events.Body, error) {
	var r reader
	r.part(raw, 0)
	return r.body, r.err
}

// ParseRefusal is [Parse] for the body of a failure response. Nobody can answer that with 415, so a body of any type is kept.
func ParseRefusal(raw Raw) (events.Body, error) {
	r := reader{anyType: true}
	r.part(raw, 0)
	return r.body, r.err
}

// typeOf returns a body's Content-Type. If it has none, the first line may show that it holds parts or a SIP message.
func typeOf(raw Raw) string {
	if raw.Type != "" {
		return raw.Type
	}
	data, _, _ := decode(raw) // The reader of the part reports a bad encoding.
	first, _, _ := bytes.Cut(bytes.TrimSpace(data), []byte("\n"))
	line := strings.ToUpper(string(bytes.TrimSpace(first)))
	switch {
	case strings.HasPrefix(line, "--") && bytes.Count(raw.Data, bytes.TrimSpace(first)) > 1:
		return "multipart/mixed"
	case strings.HasPrefix(line, "SIP/2.0 "), strings.HasSuffix(line, " SIP/2.0"):
		return MessageType
	}
	return ""
}

type reader struct {
	anyType bool
	body    events.Body
	hasList bool
	parts   int
	err     error
}

func (r *reader) part(raw Raw, depth int) {
	if len(bytes.TrimSpace(raw.Data)) == 0 {
		return
	}
	raw.Type = typeOf(raw)
	kind, params := KindOf(raw.Type)
	var err error
	switch r.parts++; {
	case r.parts > partsMax:
		err = fmt.Errorf("the body has more than %d parts", partsMax)
	case strings.HasPrefix(kind, "multipart/") && depth >= nestingMax:
		err = fmt.Errorf("the body's parts are nested more than %d deep", nestingMax)
	case strings.HasPrefix(kind, "multipart/"):
		boundary, _ := params.Get("boundary")
		var parts []Raw
		parts, err = split(raw.Data, sipuri.Unquote(boundary))
		for _, part := range parts {
			r.part(part, depth+1)
		}
	default:
		declared, _ := params.Get("charset")
		err = r.leaf(raw, kind, sipuri.Unquote(declared), depth)
	}
	r.err = cmp.Or(r.err, err)
}

func (r *reader) leaf(raw Raw, kind, declared string, depth int) error {
	data, encoded, err := decode(raw)
	if encoded && (err != nil || BlankTokens(data)) {
		blank(raw.Data)
		raw.Data, raw.Encoding = data, ""
	}
	if err != nil {
		return err
	}
	known := func(name string) bool { return kind == name || kind+"+xml" == name } // TS 24.379 often leaves out +xml.
	if kind == sdpType || kind == "" && bytes.HasPrefix(data, []byte("v=0")) {
		return r.sdp(data)
	}

	// A document is what its root says, whatever its label: a client might read a second mcptt-info as ours.
	root, err := xmldoc.Parse(data, declared)
	isOurs := known(infoType) || known(listType) || known(locationType) || known(settingsType)
	if err == nil && dropEncrypted(root) {
		r.body.Encrypted = true
	}
	switch {
	case known(signedType):
		r.body.Signed = true
		return nil
	case err != nil && (strings.HasSuffix(kind, "xml") || isOurs):
		return fmt.Errorf("XML body: %w", err)
	case err != nil && names(data, "mcpttinfo") && !strings.HasPrefix(kind, "message/"):
		return hiddenInfo(err, kind, depth)
	case err == nil && root.Name.Local == "mcpttinfo":
		return r.info(root)
	case err == nil && root.Name.Local == "resource-lists":
		r.body.ListID = raw.ID
		return r.list(root)
	case err == nil && root.Name.Local == "location-info":
		return r.location(root)
	case err == nil && root.Name.Local == "poc-settings":
		r.body.Settings = readSettings(root)
		return nil
	case err == nil && aboutAliases(root):
		r.body.Presence, err = readPresence(root)
		return err
	case isOurs:
		return errors.New("XML body: the root element does not match the Content-Type")
	}
	_, disposition := sipuri.CutParams(raw.Disposition)
	handling, _ := disposition.Get("handling")
	if depth == 0 && !r.anyType && !slices.ContainsFunc(passedOn, known) && !strings.EqualFold(handling, "optional") {
		return ErrUnsupported
	}
	r.body.Parts = append(r.body.Parts, events.Part{
		Type: cmp.Or(raw.Type, "text/plain"), Disposition: raw.Disposition, ID: raw.ID, Encoding: raw.Encoding, Data: events.Octets(raw.Data),
		Whole: depth == 0 && r.anyType,
	})
	return nil
}

// hiddenInfo is the error for a part that is no XML and yet names mcptt-info. Such a part is never passed on.
func hiddenInfo(err error, kind string, depth int) error {
	if depth == 0 && kind != "" && !slices.Contains(passedOn, kind) {
		return ErrUnsupported
	}
	return fmt.Errorf("XML body: %w", err)
}

func (r *reader) sdp(data []byte) error {
	if r.body.SDP != nil {
		return errors.New("the body has two session descriptions")
	}
	s, err := sdp.Parse(string(data))
	if err != nil {
		return fmt.Errorf("SDP: %w", err)
	}
	r.body.SDP = s.Summary()
	return nil
}

func (r *reader) info(root *xmldoc.Element) (err error) {
	if r.body.Info != nil {
		return errors.New("the body has two mcptt-info parts")
	}
	if r.body.Info, err = readInfo(root); err != nil {
		return fmt.Errorf("mcptt-info: %w", err)
	}
	return nil
}

func (r *reader) list(root *xmldoc.Element) (err error) {
	if r.hasList {
		return errors.New("the body has two resource lists")
	}
	r.hasList = true
	r.body.Recipients, err = readList(root)
	return err
}
