package tests

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"
)

// traffic is a steady offer of one kind of call.
type traffic struct {
	scenario    string
	from, to    string
	rate        int // A second.
	lasts, hold time.Duration
}

func usualTraffic(rate int, lasts time.Duration) traffic {
	return traffic{"OfferedCall", "alice", "bob", rate, lasts, 100 * time.Millisecond}
}

// tireless has SIPp go on for as long as any benchmark, and pass over the copies of messages that a busy host causes.
var tireless = []string{"-timeout", "3600s", "-buff_size", "4194304", "-default_behaviors", "none"}

// answering returns the contact of a SIPp that takes any number of calls.
func answering(b *testing.B, scenario string) string {
	address := freeAddress(b, "127.0.0.1")
	callee(b, scenario, address, append(slices.Clip(tireless), "-m", "100000000")...)
	return "sip:callee@" + address + ";transport=udp"
}

// answered is a configuration in which bob answers at once.
func answered(b *testing.B, more string) string {
	return configFor(answering(b, benchCallee), more)
}

// result is what the callers of some traffic saw.
type result struct{ setUps, refusals delays }

func (r *result) completed() int { return len(r.setUps.all) }
func (r *result) refused() int   { return len(r.refusals.all) }

// offer starts the traffic, and returns what waits for its end. Every call must be either completed or refused for overload.
func (t traffic) offer(b *testing.B, service string, more ...string) (finish func() *result) {
	calls := strconv.Itoa(t.rate * int(t.lasts.Seconds()))
	caller := dial(b, t.scenario, service, service, t.from, t.to, slices.Concat(tireless, more, []string{
		"-r", strconv.Itoa(t.rate), "-m", calls, "-l", calls, "-d", strconv.FormatInt(t.hold.Milliseconds(), 10),
		"-recv_timeout", "32000", "-trace_logs", "-log_file", "notes",
	})...)
	return func() *result {
		succeed(caller)
		o := new(result)
		for _, seen := range caller.notes() {
			if seen.has("ended") {
				o.setUps.all = append(o.setUps.all, seen["answered"]-seen["inviting"])
			} else {
				o.refusals.all = append(o.refusals.all, seen["refused"]-seen["inviting"])
			}
		}
		return o
	}
}

// cost reports the processor time that some nodes take for each call of the traffic, clean-up and archiving included.
func (t traffic) cost(b *testing.B, nodes cluster, more ...string) {
	const linger = 6 * time.Second
	used := func() (seconds float64) {
		for _, n := range nodes {
			seconds += cpuSeconds(n.process.Process.Pid)
		}
		return seconds
	}
	before := used()
	o := t.offer(b, nodes[0].sip, more...)()
	if time.Sleep(linger); o.refused() > 0 {
		b.Errorf("%d calls were refused", o.refused())
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric((used()-before)*1000/float64(o.completed()), "cpu-ms/call")
	o.setUps.report(b, "set-up")
}

func (n *node) megabytes() float64 { return n.metric("process_resident_memory_bytes") / 1e6 }

// peakMegabytes is the most that the node has ever had in memory.
func (n *node) peakMegabytes() float64 {
	peak := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindStringSubmatch(textOf(fmt.Sprintf("/proc/%d/status", n.process.Process.Pid)))
	return must(strconv.ParseFloat(peak[1], 64)) * 1024 / 1e6
}
