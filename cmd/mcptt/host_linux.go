package main

import (
	"runtime/debug"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// timerSlack is how late Linux may wake a thread that sleeps for a time. Input wakes it at once.
const timerSlack = time.Millisecond

// suitHost asks Linux for what a busy node gains by. It can do without either.
func suitHost() {
	adviseHugePages()

	// Go's scheduler sleeps for microseconds at a time whenever there is work, and the wake-ups cost a sixth of a node's time.
	// This fails in a program that is linked with C.
	_, _, _ = syscall.AllThreadsSyscall(unix.SYS_PRCTL, unix.PR_SET_TIMERSLACK, uintptr(timerSlack), 0)
}

// adviseHugePages asks for huge pages under the first GB of the heap, which saves a busy node a tenth of its time. Many hosts
// give them only on request, and Go makes none. The advice stays with the addresses, which Go uses again once these blocks are collected.
func adviseHugePages() {
	defer debug.FreeOSMemory()
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	for range 128 { // In pieces, since Go clears one that takes in any page that has been used. The others are never touched.
		_ = unix.Madvise(make([]byte, 8<<20), unix.MADV_HUGEPAGE) // A kernel may have none.
	}
}
