package tests

import (
	"encoding/binary"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// These give the figures of docs/media.md.

// delays collects how long things take that carry, or are paired with, their time of sending.
type delays struct {
	mu  sync.Mutex
	all []time.Duration
}

func (d *delays) since(sent int64) {
	took := time.Duration(time.Now().UnixNano() - sent)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.all = append(d.all, took)
}

func (d *delays) report(b *testing.B, name string) int {
	d.mu.Lock()
	defer d.mu.Unlock()
	slices.Sort(d.all)
	b.ReportMetric(d.all[len(d.all)/2].Seconds()*1000, name+"-p50-ms")
	b.ReportMetric(d.all[len(d.all)*99/100].Seconds()*1000, name+"-p99-ms")
	return len(d.all)
}

// BenchmarkTalking has 200 calls talk without pause, in bursts of two seconds. Its times run from
// one radio's socket to the other's, so they include the radios' own waits. Use -benchtime 30s.
func BenchmarkTalking(b *testing.B) {
	const calls, burst, frame = 200, 100, 20 * time.Millisecond
	var grants, relayed delays
	var asked [calls]atomic.Int64
	var callers, all []*radio
	for i := range calls {
		callers = append(callers, newRadio(b, fmt.Sprint("a", i), func(r *radio) {
			r.onPacket = func(floor bool, m []byte) {
				if floor && isFloor(m, floorGranted) {
					grants.since(asked[i].Load())
				}
			}
		}))
		all = append(all, callers[i], newRadio(b, fmt.Sprint("b", i), func(r *radio) {
			r.onPacket = func(floor bool, p []byte) {
				if !floor {
					relayed.since(int64(binary.BigEndian.Uint64(p[len(p)-8:])))
				}
			}
		}))
	}
	n := serve(b, "127.0.0.1", configOf("", all...))
	for i, r := range callers {
		r.call(n.sip, private, fmt.Sprint("b", i))
	}

	// Each call's frames and bursts are out of step with the others', as real ones are.
	packet, sent, began := utterance(1)[0], 0, time.Now()
	for tick := 0; b.Loop(); tick++ {
		i := tick % calls
		time.Sleep(time.Until(began.Add(time.Duration(tick) * frame / calls)))
		switch step := (tick/calls + i) % burst; {
		case step == 0:
			asked[i].Store(time.Now().UnixNano())
			callers[i].control(floorRequest)
		case step == burst-3:
			callers[i].control(floorRelease)
		case step < burst-3 && asked[i].Load() != 0:
			callers[i].say(binary.BigEndian.AppendUint64(packet[:len(packet)-8], uint64(time.Now().UnixNano())))
			sent++
		}
	}
	time.Sleep(time.Second)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(grants.report(b, "grant")), "grants")
	b.ReportMetric(float64(sent-relayed.report(b, "relay")), "lost")
	b.ReportMetric(float64(sent), "packets")
}

// BenchmarkSpeechRecovery kills the node that relays a call. Use -benchtime 10x.
func BenchmarkSpeechRecovery(b *testing.B) {
	c, pairs := talkingCluster(b)
	reportWaits(b, promised, func() time.Duration {
		c.awaitWhole()
		owner := c[slices.Index(nodeNames, c[0].liveCalls()[0].Node)]
		defer owner.start()
		return resumption(pairs[0][0], pairs[0][1], owner.kill)
	})
}
