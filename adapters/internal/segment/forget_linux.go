package segment

import (
	"os"

	"golang.org/x/sys/unix"
)

// forget has the next read of a synced file come from the disk, and not from the kernel's copy.
func forget(file *os.File) { _ = unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED) } // It is only advice.
