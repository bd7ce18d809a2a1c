package moment

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	_ "time/tzdata" // The host may have no zones.
)

func berlin(t *testing.T) *time.Location {
	zone, err := time.LoadLocation("Europe/Berlin")
	if err != nil {
		t.Fatal(err)
	}
	return zone
}

func TestParse(t *testing.T) {
	today := Frame{Now: time.Date(2026, 7, 10, 12, 0, 0, 0, berlin(t))}
	until, call, overnight := today, today, today
	until.EndOfDay = true
	call.First = time.Date(2026, 3, 1, 14, 2, 11, 250_017_999, time.UTC)
	call.Last = call.First.Add(time.Minute)
	overnight.First = time.Date(2026, 3, 1, 22, 50, 0, 0, time.UTC)
	overnight.Last = overnight.First.Add(20 * time.Minute)

	for _, test := range []struct {
		frame Frame
		want  string // In UTC.
		texts []string
	}{
		{today, "2026-03-01 14:02:11", []string{
			"2026-03-01T14:02:11Z", "2026-03-01t14:02:11z", "2026-03-01T15:02:11+01:00", "2026-03-01 09:32:11 -0430", "2026-03-01 15:02:11",
			" 2026-03-01  14:02:11 UTC ", "2026/3/1 15:02:11 CET", "2026-03-01 15:02:11 +0100 CET", "2026-03-01 16:02:11 UTC+2",
		}},
		{today, "2026-03-01 14:02:11.25", []string{"2026-03-01T14:02:11.25Z", "2026-03-01 15:02:11,250", "2026-03-01T14:02:11.2500000001Z"}},
		{today, "2026-03-01 13:02:00", []string{"2026-03-01 14:02", "2026-03-01T14:02"}},
		{today, "2026-02-28 23:00:00", []string{"2026-03-01"}},
		{until, "2026-03-29 21:59:59.999999", []string{"2026-03-29"}}, // A day of 23 hours.
		{until, "2026-07-09 21:59:59.999999", []string{"yesterday"}},
		{until, "2026-07-09 07:05:00", []string{"Yesterday 9:05"}},
		{today, "2026-07-10 07:05:00", []string{"9:05", "09:05:00", "07:05Z", "today 09:05", "09:05 cest"}},
		{today, "2026-07-10 10:00:00", []string{"now", "0s"}},
		{today, "2026-07-10 09:50:00", []string{"10m", "10m ago", "-10m", "10 minutes ago", "600s", "10 min"}},
		{today, "2026-07-08 21:30:00", []string{"1d12h30m", "1.5 days 30 mins ago"}},
		{call, "2026-03-01 14:02:12.750017", []string{"+1.5s", "+1500ms", "15:02:12.750017", "14:02:12.750017Z"}},
		{call, "2026-03-01 00:00:00", []string{"01:00"}},
		{overnight, "2026-03-01 22:55:00", []string{"23:55"}},
		{overnight, "2026-03-01 22:00:00", []string{"23:00"}},
		{overnight, "2026-03-01 23:05:00", []string{"00:05"}},
		{overnight, "2026-03-01 23:30:00", []string{"00:30"}},
	} {
		for _, text := range test.texts {
			got, err := test.frame.Parse(text)
			if err != nil || got.UTC().Format("2006-01-02 15:04:05.999999999") != test.want {
				t.Errorf("%q: got %v, %v; want %s", text, got.UTC(), err, test.want)
			}
		}
	}
	for _, text := range []string{
		"", "soon", "10", "10 parsecs", "ago", "+1s", "24:00", "12:60", "2026-02-30", "2026-13-01", "2026-03-00", "01/03/2026",
		"14:02 PST", "2:02 pm", "14:02+25:00", "99999999999d", "20000w",
	} {
		if got, err := today.Parse(text); err == nil || !strings.Contains(err.Error(), "write one like") {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestWhatIsPrintedReadsBackExactly(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	zones := []*time.Location{time.UTC, berlin(t), time.FixedZone("", -(3*3600 + 1800))}
	for range 2000 {
		zone := zones[random.IntN(len(zones))]
		// Around the night on which Berlin has one hour twice.
		first := time.Date(2026, 10, 24, 0, 0, 0, 0, time.UTC).Add(time.Duration(random.Int64N(int64(48 * time.Hour)))).Truncate(Precision)
		length := random.Int64N(int64(50 * time.Hour))
		f := Frame{Now: first.AddDate(0, 3, 0).In(zone), First: first, Last: first.Add(time.Duration(length))}
		want := first.Add(time.Duration(random.Int64N(length + 1))).Truncate(Precision)
		for _, text := range []string{Format(want.In(zone)), FormatOn(first.In(zone), want)} {
			if got, err := f.Parse(text); err != nil || !got.Equal(want) {
				t.Fatalf("in %+v, %s reads as %v, %v; want %v", f, text, got, err, want)
			}
		}
	}
}

func FuzzWhatIsPrintedReadsBack(f *testing.F) {
	for _, seed := range []string{"2026-03-01T14:02:11.25+01:00", "yesterday 23:59 CET", "1h 2 days ago", "+1.5s", "2026/3/1", "14:02 UTC-5"} {
		f.Add(seed)
	}
	now := time.Date(2026, 7, 10, 12, 0, 0, 0, time.FixedZone("CET", 3600))
	frame := Frame{Now: now, First: now.Add(-13 * time.Hour), Last: now, EndOfDay: true}
	f.Fuzz(func(t *testing.T, text string) {
		if at, err := frame.Parse(text); err == nil {
			if again, err := frame.Parse(Format(at)); err != nil || !again.Equal(at.Truncate(Precision)) {
				t.Errorf("%q is %s, which is %s (%v)", text, Format(at), Format(again), err)
			}
		}
	})
}
