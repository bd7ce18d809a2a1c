package archive

import (
	"bytes"
	"cmp"
	"context"
	"iter"
	"slices"
	"time"

	"github.com/segmentio/encoding/json"

	"github.com/mcptt/mcptt/adapters/internal/standing"
)

// waitingMax is how many calls may wait for an older one to end. Past it, that one is listed late.
const waitingMax = 100_000

// Sought narrows a search of the catalogue. It may still yield what this rules out.
type Sought struct {
	Through      uint64    // Only calls that had ended by this sequence.
	Clue         []byte    // Text that their summaries have, in lower case.
	Since, Until time.Time // A window that they overlap.
}

// passed reports whether no call that ends in a later file was requested by the window's end, unless a clock has been set back by over a minute.
func (s Sought) passed(n Name, oldest Oldest) bool {
	end := s.Until.Add(time.Minute)
	return !s.Until.IsZero() && n.Until.After(end) && (oldest.First == 0 || oldest.RequestedAt.After(end))
}

// Catalogue yields the archive's ended calls in order of request, and reads no record.
func (d *Directory) Catalogue(ctx context.Context, s Sought) iter.Seq2[standing.Ended, error] {
	return func(yield func(standing.Ended, error) bool) {
		var waiting []standing.Ended
		release := func(before uint64) bool {
			slices.SortFunc(waiting, func(a, b standing.Ended) int { return cmp.Compare(a.First, b.First) })
			for ; len(waiting) > 0 && (before == 0 || waiting[0].First < before || len(waiting) > waitingMax); waiting = waiting[1:] {
				if !yield(waiting[0], nil) {
					return false
				}
			}
			return true
		}
		for _, n := range d.Contents().Records {
			if n.Through > s.Through || n.Until.Before(s.Since) {
				continue
			}
			oldest, err := d.list(n, s.Clue, &waiting)
			if err = cmp.Or(ctx.Err(), err); err != nil {
				_ = release(0) && yield(standing.Ended{}, err)
				return
			}
			if !release(oldest.First) {
				return
			}
			if s.passed(n, oldest) {
				break
			}
		}
		release(0)
	}
}

func (d *Directory) list(n Name, clue []byte, into *[]standing.Ended) (oldest Oldest, _ error) {
	f, err := d.Open(n)
	if err != nil {
		return oldest, err
	}
	defer f.Close()
	calls, err := f.Part(CallsPart)
	if err != nil {
		return oldest, err
	}
	for lower, at := asciiLower(calls), 0; at < len(calls); {
		hit := bytes.Index(lower[at:], clue)
		if hit < 0 {
			break
		}
		start := bytes.LastIndexByte(calls[:at+hit], '\n') + 1
		line, _, _ := bytes.Cut(calls[start:], []byte{'\n'})
		var call standing.Ended
		if err := json.Unmarshal(line, &call); err != nil {
			return oldest, err
		}
		call.Call.Aggregate = call.Aggregate
		*into, at = append(*into, call), start+len(line)+1
	}
	part, err := f.Part(OldestPart)
	return oldest, cmp.Or(err, json.Unmarshal(part, &oldest))
}

// asciiLower keeps every byte in its place.
func asciiLower(text []byte) []byte {
	lower := make([]byte, len(text))
	for i, c := range text {
		if lower[i] = c; c-'A' < 26 {
			lower[i] += 'a' - 'A'
		}
	}
	return lower
}
