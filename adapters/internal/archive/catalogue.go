package archive

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"iter"
	"runtime"
	"slices"
	"sync"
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
		files := slices.DeleteFunc(slices.Clone(d.Contents().Records), func(n Name) bool { return n.Through > s.Through || n.Until.Before(s.Since) })
		for n, found := range d.pages(files, s.Clue) {
			oldest := found.oldest
			waiting = append(waiting, found.calls...)
			if err := cmp.Or(ctx.Err(), found.err); err != nil {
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

// page is what one file's catalogue has of a clue.
type page struct {
	calls  []standing.Ended
	oldest Oldest
	err    error
}

// pages reads ahead, on all processors.
func (d *Directory) pages(files []Name, clue []byte) iter.Seq2[Name, page] {
	return func(yield func(Name, page) bool) {
		for some := range slices.Chunk(files, 4*runtime.GOMAXPROCS(0)) {
			pages := make([]page, len(some))
			var reading sync.WaitGroup
			for i, n := range some {
				reading.Go(func() { pages[i].oldest, pages[i].err = d.list(n, clue, &pages[i].calls) })
			}
			reading.Wait()
			for i, n := range some {
				if !yield(n, pages[i]) {
					return
				}
			}
		}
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

// asciiLower keeps every byte in its place. It takes eight at a time, since it is most of a search.
func asciiLower(text []byte) []byte {
	const ones, tops = 0x0101010101010101, 0x8080808080808080
	lower := append(make([]byte, 0, len(text)+8), text...)[:(len(text)+7)&^7]
	for at := 0; at < len(lower); at += 8 {
		word := binary.LittleEndian.Uint64(lower[at:])
		low := word &^ tops
		capitals := (low + (0x80-'A')*ones) &^ (low + (0x7f-'Z')*ones) &^ word & tops
		binary.LittleEndian.PutUint64(lower[at:], word|capitals>>2)
	}
	return lower[:len(text)]
}
