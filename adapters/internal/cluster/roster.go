package cluster

import (
	"cmp"
	"hash/fnv"
	"maps"
	"slices"
	"time"
)

const (
	beatInterval = 100 * time.Millisecond

	// A member is gone when nobody has heard it for silence. It may send for lease after a beat
	// that another member heard, so it has stopped before any other can take its calls.
	silence = 700 * time.Millisecond
	lease   = 500 * time.Millisecond
)

// Standing is whether a member can be left with its calls.
type Standing int

// The standings. A member that was never heard of is gone.
const (
	Gone Standing = iota
	Leaving
	Serving
)

// Member is one life of one node, as its beats describe it.
type Member struct {
	ID       string `json:"id"`
	Node     string `json:"node"`
	Config   string `json:"config"`            // The revision of its configuration.
	Leaving  bool   `json:"leaving,omitempty"` // It wants no calls.
	Stuck    bool   `json:"stuck,omitempty"`   // It is alive, and has long been unable to take a step.
	Sendable bool   `json:"sendable"`          // It holds the SIP address, and so can send from it.
	Format   int    `json:"format,omitempty"`  // The newest format of the log that it can fold. Release 1.0 announces none.
}

// Supports returns the newest format of the log that the member can fold.
func (m Member) Supports() int { return max(m.Format, 1) }

func (m Member) serves() bool { return !m.Leaving && !m.Stuck }

func (m Member) sends() bool { return m.Sendable && !m.Stuck }

// beat is what each member tells all the others.
type beat struct {
	Member
	Stamp time.Duration            `json:"stamp"`           // When it was sent, by the sender's own monotonic clock.
	Hears map[string]time.Duration `json:"hears,omitempty"` // The last stamp of each member that it hears.
	Last  bool                     `json:"last,omitempty"`
}

// roster is what one member knows of the others. It has no clock and no lock.
type roster struct {
	self        Member
	others      map[string]heard
	format      int           // The log's active format.
	accompanied bool          // It has heard another at some time.
	checked     time.Duration // When it last looked for silence.

	echoed     time.Duration // Our latest stamp that another member has heard.
	leaseUntil time.Duration

	tunedSince, tunedAt time.Duration // The unbroken time for which our own beats have come back.
}

type heard struct {
	beat
	at time.Duration
}

func newRoster(self Member) *roster {
	return &roster{self: self, others: map[string]heard{}, echoed: -lease}
}

func (r *roster) beat(now time.Duration) beat {
	b := beat{Member: r.self, Stamp: now, Hears: map[string]time.Duration{}}
	for id, other := range r.others {
		b.Hears[id] = other.Stamp
	}
	return b
}

func (r *roster) hear(b beat, now time.Duration) {
	if b.ID == r.self.ID {
		if r.tunedAt == 0 || now-r.tunedAt > silence/2 {
			r.tunedSince = now
		}
		r.tunedAt = now
		return
	}
	// A member that cannot fold the log counts as gone. Its beats get no echo, so it loses its lease and its calls.
	if b.Supports() < r.format {
		return
	}
	if b.Last {
		delete(r.others, b.ID)
		return
	}
	r.others[b.ID], r.accompanied = heard{b, now}, true
	if stamp, hears := b.Hears[r.self.ID]; hears && stamp <= now {
		r.echoed = max(r.echoed, stamp)
		if r.leased(now) { // A lease that has lapsed comes back only by renew.
			r.leaseUntil = max(r.leaseUntil, r.echoed+lease)
		}
	}
}

// forget drops the members that have been silent. If we were paused ourselves, their silence proves nothing.
func (r *roster) forget(now time.Duration) {
	paused := now-r.checked > silence/2
	r.checked = now
	for id, other := range r.others {
		if paused {
			r.others[id] = heard{other.beat, now}
		} else if now-other.at > silence {
			delete(r.others, id)
		}
	}
}

func (r *roster) leased(now time.Duration) bool { return now < r.leaseUntil }

// heardLately reports whether another member's word would support a lease.
func (r *roster) heardLately(now time.Duration) bool { return now < r.echoed+lease }

// alone reports whether the others' silence is theirs, and not ours for having just begun to listen.
func (r *roster) alone(now time.Duration) bool { return !r.heardLately(now) && r.tuned(now) }

// tuned reports whether we have listened, without a break, for long enough to have heard every member that is alive.
func (r *roster) tuned(now time.Duration) bool {
	return now-r.tunedAt <= silence/2 && r.tunedAt-r.tunedSince > silence
}

// renew starts a lease after a lapse. The node has caught up with the log since began, so it knows which calls it has lost.
func (r *roster) renew(began time.Duration, alone bool) {
	until := began + lease
	if !alone {
		until = min(until, r.echoed+lease)
	}
	r.leaseUntil = max(r.leaseUntil, until)
}

// standing takes another member's word too: one route that is down must not move calls.
func (r *roster) standing(id string) Standing {
	m, known := r.member(id)
	switch {
	case known && !m.serves():
		return Leaving
	case known:
		return Serving
	}
	for _, other := range r.others {
		if _, hears := other.Hears[id]; hears {
			return Serving
		}
	}
	return Gone
}

func (r *roster) member(id string) (Member, bool) {
	if id == r.self.ID {
		return r.self, true
	}
	other, known := r.others[id]
	return other.Member, known
}

func (r *roster) members() []Member {
	all := []Member{r.self}
	for _, other := range r.others {
		all = append(all, other.Member)
	}
	slices.SortFunc(all, func(a, b Member) int { return cmp.Or(cmp.Compare(a.Node, b.Node), cmp.Compare(a.ID, b.ID)) })
	return all
}

// heir returns who is first in line for a call, or "". Rendezvous hashing spreads
// a lost node's calls, and gives the same answer on every member that hears the same.
func (r *roster) heir(aggregate string) (heir string) {
	var best uint64
	for _, m := range r.members() {
		hash := fnv.New64a()
		hash.Write([]byte(m.ID + aggregate))
		if weight := hash.Sum64(); m.serves() && weight >= best {
			heir, best = m.ID, weight
		}
	}
	return heir
}

// sender returns who should send a message: the holder of its connection if it can, else
// this member if it can, else any that can. It returns "" while nobody holds the address.
func (r *roster) sender(holder string) string {
	if m, known := r.member(holder); known && m.sends() {
		return holder
	}
	if r.self.Sendable {
		return r.self.ID
	}
	for _, id := range slices.Sorted(maps.Keys(r.others)) {
		if r.others[id].sends() {
			return id
		}
	}
	return ""
}

// outline is all that the answers above depend on.
func (r *roster) outline(now time.Duration) outline {
	o := outline{leased: r.leased(now), members: r.members()}
	for _, other := range r.others {
		o.vouched = slices.AppendSeq(o.vouched, maps.Keys(other.Hears))
	}
	slices.Sort(o.vouched)
	o.vouched = slices.Compact(o.vouched)
	return o
}

type outline struct {
	leased  bool
	members []Member
	vouched []string
}

func (o outline) equal(other outline) bool {
	return o.leased == other.leased && slices.Equal(o.members, other.members) && slices.Equal(o.vouched, other.vouched)
}

func (r *roster) lone() bool { return !r.accompanied && r.tunedAt-r.tunedSince > 2*silence }
