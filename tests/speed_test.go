package tests

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

// These give the figures of docs/performance.md. Each runs once, so use -benchtime 1x.

var (
	limitRate = flag.Int("limit", 700, "the most calls a second that one node completes here, of which BenchmarkOverload offers twice")
	soakFor   = flag.Duration("soak", 20*time.Minute, "how long BenchmarkSoak lasts")
)

func BenchmarkOverload(b *testing.B) {
	const lasts = 30 * time.Second
	n := serve(b, "127.0.0.1", answered(b, userAt("dave", answering(b, benchCallee))+"timers: {floor-idle: 10m}\n"))
	established := traffic{"OfferedCall", "alice", "bob", 100, time.Second, lasts - 5*time.Second}.offer(b, n.sip)
	eventually(b, "calls to be established", func() bool { return n.metric("mcptt_calls_answered_total") == 100 })
	emergencies := traffic{"OfferedEmergency", "chief", "dave", 10, lasts, 100 * time.Millisecond}.offer(b, n.sip) // Bob's SIPp has a queue of its own.
	flood := usualTraffic(2**limitRate, lasts).offer(b, n.sip)()
	urgent, old := emergencies(), established()

	completed, slowest := float64(flood.completed())/lasts.Seconds(), slices.Max(urgent.setUps.all)
	if completed < 0.8*float64(*limitRate) || urgent.refused()+old.refused() > 0 || slowest > 300*time.Millisecond {
		b.Errorf("%.0f calls a second were completed; %d emergencies were refused, and the slowest took %v", completed, urgent.refused(), slowest)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(completed, "calls/s")
	b.ReportMetric(float64(slowest.Milliseconds()), "emergency-worst-ms")
	urgent.setUps.report(b, "emergency")
	flood.setUps.report(b, "set-up")
	flood.refusals.report(b, "refusal")
}

func BenchmarkHeldCalls(b *testing.B) {
	const calls, rate = 10_000, 400
	n := serve(b, "127.0.0.1", answered(b, "media: {relay: false}\n"))
	finish := traffic{"OfferedCall", "alice", "bob", rate, calls / rate * time.Second, time.Minute}.offer(b, n.sip)
	eventually(b, "all calls to be up", func() bool { return n.metric("mcptt_calls") == calls })
	time.Sleep(30 * time.Second)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(n.megabytes(), "held-MB")
	finish()
	b.ReportMetric(n.peakMegabytes(), "peak-MB")
}

// BenchmarkUsers spreads the calls over all users.
func BenchmarkUsers(b *testing.B) {
	for _, users := range []int{10_000, 100_000} {
		b.Run(strconv.Itoa(users), func(b *testing.B) {
			var config, pairs strings.Builder
			contact, random := answering(b, benchCallee), rand.New(rand.NewPCG(1, 2))
			for i := range users {
				config.WriteString(strings.Replace(userAt(fmt.Sprint("u", i), contact), "allow: [", "allow: [private-call, ", 1))
				fmt.Fprintf(&pairs, `u%d;<entry uri="sip:u%d@mcptt.example.org"/>`+"\n", i, (i+1+random.IntN(users-1))%users)
			}
			n := serve(b, "127.0.0.1", configFor(contact, config.String()))
			usualTraffic(400, 30*time.Second).cost(b, cluster{n}, "-inf", writeFile(b, "all.csv", "RANDOM\n"+pairs.String()))
			b.ReportMetric(n.peakMegabytes(), "peak-MB")
		})
	}
}

func BenchmarkCluster(b *testing.B) {
	c := newCluster(b, answered(b, withSecret)).start()
	usualTraffic(100, 30*time.Second).cost(b, c, "-t", "un", "-max_socket", "800")
}

// BenchmarkFirstToAnswer has one target answer, and the others ring until they are cancelled.
func BenchmarkFirstToAnswer(b *testing.B) {
	for _, targets := range []int{10, 100} {
		b.Run(strconv.Itoa(targets), func(b *testing.B) {
			t, losers, users := traffic{"OfferedToSeveral", "chief", "bob", 200 / targets, 20 * time.Second, 100 * time.Millisecond}, answering(b, "RingsInVain"), ""
			for i := range targets - 1 {
				users, t.to = users+userAt(fmt.Sprint("u", i), losers), fmt.Sprint("u", i, ",", t.to)
			}
			t.cost(b, cluster{serve(b, "127.0.0.1", answered(b, users))})
		})
	}
}

// BenchmarkSoak compares the last quarter of a long run with the second, by which time every pool has filled.
func BenchmarkSoak(b *testing.B) {
	const samples = 120
	n := serve(b, "127.0.0.1", answered(b, ""))
	finish := usualTraffic(200, *soakFor).offer(b, n.sip)
	seen := map[string][]float64{"process_resident_memory_bytes": nil, "go_goroutines": nil, "process_open_fds": nil}
	for range samples {
		for name, values := range seen {
			seen[name] = append(values, n.metric(name))
		}
		time.Sleep(*soakFor / samples)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(finish().refused()), "refused")
	median := func(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
	for name, values := range seen {
		early, late := median(values[samples/4:samples/2]), median(values[3*samples/4:])
		if b.Logf("%s: %.0f, then %.0f", name, early, late); late > 1.1*early {
			b.Errorf("%s grows", name)
		}
	}
}
