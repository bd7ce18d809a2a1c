package service

import (
	"slices"
	"testing"
	"time"
)

func TestOneCopyDoesOnlyForANodeThatHasAlwaysBeenAlone(t *testing.T) {
	var members int
	var got []int
	now := time.Unix(1, 0)
	copies := copiesAmong(func() int { return members }, func() time.Time { return now })
	for _, members = range []int{0, 1, 1, 3, 1} {
		got, now = append(got, copies()), now.Add(2*time.Second)
	}
	if !slices.Equal(got, []int{2, 2, 1, 2, 2}) {
		t.Errorf("got %v", got)
	}
}
