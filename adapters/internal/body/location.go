package body

import (
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/mcptt/mcptt/adapters/internal/xmldoc"
	"github.com/mcptt/mcptt/events"
)

const (
	locationType = "application/vnd.3gpp.mcptt-location-info+xml"
	reportMax    = 8 << 10 // Bytes. Each user's last is held in memory, and a full one is under 3 KiB.
)

// location reads a location-info body (TS 24.379 §F.3). One that is no report is the server's to send, and is dropped.
func (r *reader) location(root *xmldoc.Element) error {
	report := root.Child("Report")
	if report == nil {
		return nil
	}
	document := root.String()
	switch {
	case r.body.Location != nil:
		return errors.New("the body has two location reports")
	case len(document) > reportMax:
		return fmt.Errorf("the location report is larger than %d bytes", reportMax)
	}
	r.body.Location = &events.Location{Report: document, Position: position(report.Find("CurrentCoordinate"))}
	return nil
}

// position decodes the two 24-bit numbers of TS 23.032 §6.1: the latitude is a sign
// and a magnitude, and the longitude is in two's complement.
func position(point *xmldoc.Element) *events.Position {
	latitude, ok := threeBytes(point.Child("latitude"))
	longitude, alsoOK := threeBytes(point.Child("longitude"))
	if !ok || !alsoOK {
		return nil
	}
	const sign = 1 << 23
	if latitude >= sign {
		latitude = sign - latitude
	}
	if longitude >= sign {
		longitude -= 2 * sign
	}
	degrees := func(n int, span float64) float64 { return math.Round(float64(n)*span/sign*1e6) / 1e6 } // A step is about 1e-5.
	return &events.Position{Latitude: degrees(latitude, 90), Longitude: degrees(longitude, 180)}
}

func threeBytes(coordinate *xmldoc.Element) (int, bool) {
	if wrapped := coordinate.Child("threebytes"); wrapped != nil {
		coordinate = wrapped
	}
	n, err := strconv.ParseUint(coordinate.Value(), 10, 24)
	return int(n), err == nil
}
