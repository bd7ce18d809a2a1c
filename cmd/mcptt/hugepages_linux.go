package main

import (
	"runtime/debug"

	"golang.org/x/sys/unix"
)

// adviseHugePages asks for huge pages under the first GB of the heap, which saves a busy node a tenth of its time. Many hosts
// give them only on request, and Go makes none. The advice stays with the addresses, which Go uses again once these blocks are collected.
func adviseHugePages() {
	defer debug.FreeOSMemory()
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	for range 128 { // In pieces, since Go clears one that takes in any page that has been used. The others are never touched.
		_ = unix.Madvise(make([]byte, 8<<20), unix.MADV_HUGEPAGE) // A kernel may have none.
	}
}
