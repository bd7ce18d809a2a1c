// Package moment reads times as people type them, and prints them so that they read back exactly.
package moment

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Precision is that of the times in the log, and so of those printed.
const Precision = time.Microsecond

// Format prints a date and time. A zone is printed as its offset, because a name
// can mean several, and without spaces, so that it needs no quotes in a shell.
func Format(t time.Time) string { return t.Format("2006-01-02T15:04:05.000000Z07:00") }

// FormatOn is [Format] without the date, if t has the date and the offset of day.
func FormatOn(day, t time.Time) string {
	const dateAndZone = "2006-01-02Z07:00"
	if t = t.In(day.Location()); t.Format(dateAndZone) != day.Format(dateAndZone) {
		return Format(t)
	}
	return t.Format("15:04:05.000000Z07:00")
}

// Frame is what a typed time is relative to.
type Frame struct {
	Now time.Time // In the user's zone.

	// First and Last are the times of a call's records, if there is a call. An
	// offset counts from First, and a time of day is on the call's day, not today.
	First, Last time.Time

	EndOfDay bool // A date alone means its last moment, not its first.
}

var (
	// Year, month, day; hour, minute, second, fraction; zone.
	absolute = regexp.MustCompile(`^(?:(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T_ ]|$))?` +
		`(?:(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9})\d*)?)? ?(.*))?$`)
	zoneOffset = regexp.MustCompile(`^(?:UTC|GMT)?([+-])([01]?\d|2[0-3]):?([0-5]\d)?(?: [A-Z]+)?$`)
	quantity   = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?([a-zµ]+) ?`)
)

// Parse reads a date, a time of day or both, with or without a zone; a length of
// time ago; or, in a call, an offset from its start.
func (f Frame) Parse(text string) (time.Time, error) {
	if t, ok := f.parse(strings.ToLower(strings.Join(strings.Fields(text), " "))); ok {
		return t, nil
	}
	forms := `2026-03-01T14:02:11Z, "2026-03-01 14:02", 2026-03-01, 14:02:11 or "10m ago"`
	if !f.First.IsZero() {
		forms = "+1.5s, " + forms
	}
	return time.Time{}, fmt.Errorf("%q is not a time: write one like %s", text, forms)
}

func (f Frame) parse(text string) (time.Time, bool) {
	if offset, is := strings.CutPrefix(text, "+"); is {
		d, ok := duration(offset)
		return f.First.Truncate(Precision).Add(d), ok && !f.First.IsZero()
	}
	if d, ok := duration(strings.TrimSuffix(strings.TrimPrefix(text, "-"), " ago")); ok {
		return f.Now.Add(-d), true
	}
	if text == "now" {
		return f.Now, true
	}
	text = strings.NewReplacer(
		"today", f.Now.Format(time.DateOnly), "yesterday", f.Now.AddDate(0, 0, -1).Format(time.DateOnly),
	).Replace(text)
	parts := absolute.FindStringSubmatch(strings.ToUpper(text))
	if parts == nil || text == "" {
		return time.Time{}, false
	}
	return f.compose(parts[1:4], parts[4:8], parts[8])
}

// compose makes a time of a date, a time of day and a zone, any of which may be blank.
func (f Frame) compose(date, clock []string, zoneName string) (time.Time, bool) {
	zone, known := f.zone(zoneName)
	hour, minute, second, nano := number(clock[0]), number(clock[1]), number(clock[2]), number((clock[3] + "000000000")[:9])
	if !known || hour > 23 || minute > 59 || second > 59 {
		return time.Time{}, false
	}
	on := func(year int, month time.Month, day int) time.Time {
		return time.Date(year, month, day, hour, minute, second, nano, zone)
	}
	switch {
	case date[0] == "" && f.First.IsZero():
		return on(f.Now.In(zone).Date()), true
	case date[0] == "":
		// A call that runs past midnight has two days. Take the one that is nearer to it.
		t := on(f.First.In(zone).Date())
		next, overnight := t.AddDate(0, 0, 1), on(f.Last.In(zone).Date()).After(t)
		if overnight && f.First.Truncate(Precision).Sub(t) > max(next.Sub(f.Last), 0) {
			return next, true
		}
		return t, true
	}
	year, month, day := number(date[0]), time.Month(number(date[1])), number(date[2])
	exists := time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Month() == month
	if clock[0] == "" && f.EndOfDay {
		return on(year, month, day+1).Add(-Precision), exists
	}
	return on(year, month, day), exists
}

// zone knows no name but UTC's and those of the user's own zone, in winter and in summer.
func (f Frame) zone(name string) (*time.Location, bool) {
	switch name {
	case "":
		return f.Now.Location(), true
	case "Z", "UTC", "GMT":
		return time.UTC, true
	}
	if parts := zoneOffset.FindStringSubmatch(name); parts != nil {
		return time.FixedZone("", number(parts[1]+"1")*(number(parts[2])*3600+number(parts[3])*60)), true
	}
	for _, month := range []time.Month{time.January, time.July} {
		if own, offset := time.Date(f.Now.Year(), month, 1, 0, 0, 0, 0, f.Now.Location()).Zone(); strings.EqualFold(own, name) {
			return time.FixedZone(own, offset), true
		}
	}
	return nil, false
}

// duration is [time.ParseDuration] with days, weeks, spaces and units in full.
func duration(text string) (total time.Duration, ok bool) {
	for text != "" {
		parts := quantity.FindStringSubmatch(text)
		if parts == nil {
			return 0, false
		}
		unit, times := unitOf(parts[2])
		d, err := time.ParseDuration(parts[1] + unit)
		if err != nil || d > (1<<63-1-total)/times {
			return 0, false
		}
		total, ok, text = total+d*times, true, text[len(parts[0]):]
	}
	return total, ok
}

func unitOf(word string) (unit string, times time.Duration) {
	switch strings.TrimSuffix(word, "s") {
	case "sec", "second":
		return "s", 1
	case "min", "minute":
		return "m", 1
	case "hr", "hour":
		return "h", 1
	case "d", "day":
		return "h", 24
	case "w", "week":
		return "h", 7 * 24
	}
	return word, 1
}

// number reads digits that a pattern has matched. None at all are zero.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}
