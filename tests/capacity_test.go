//go:build long

package tests

import "testing"

func TestHeldCallsFitTheOpenFileLimit(t *testing.T) {
	if raced() {
		t.Skip("the race detector allows too few goroutines")
	}
	holdCalls(t, 2000, 20000)
}
