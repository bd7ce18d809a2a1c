package node

import (
	"cmp"
	"slices"

	"github.com/mcptt/mcptt/internal/hosting"
)

// replaceWatch keeps a subscription under both its users. The caller holds the lock.
func (l *load) replaceWatch(old, now hosting.Watch) {
	w := cmp.Or(now, old)
	for _, user := range slices.Compact([]string{w.Subscriber, w.User}) {
		all := slices.DeleteFunc(l.watches[user], func(other hosting.Watch) bool { return other.Aggregate == w.Aggregate })
		if now.User != "" {
			all = append(all, now)
		}
		if l.watches[user] = all; len(all) == 0 {
			delete(l.watches, user)
		}
	}
}

// watchesOf returns the subscriptions that a user has, or is the subject of.
func (l *load) watchesOf(user string) (names []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, w := range l.watches[user] {
		names = append(names, w.Aggregate)
	}
	return names
}

func (l *load) allWatches() (names []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, all := range l.watches {
		for _, w := range all {
			names = append(names, w.Aggregate)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// crowdedOut reports whether the subscriber has too many later subscriptions.
func (l *load) crowdedOut(w hosting.Watch) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	newer, all := tally{}, 0
	for _, other := range l.watches[w.Subscriber] {
		if other.Subscriber == w.Subscriber && other.Since.After(w.Since) {
			newer[other.User]++
			all++
		}
	}
	return newer[w.User] >= subscriptionsToOneMax || all >= subscriptionsMax
}
