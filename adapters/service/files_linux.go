package service

import "golang.org/x/sys/unix"

// makeRoomForFiles has the kernel enlarge its table of open files now. Each time that it doubles
// that later, whichever call is opening its ports waits for tens of milliseconds, and others behind it.
func makeRoomForFiles(files int) {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) != nil {
		return
	}
	if fd, err := unix.FcntlInt(uintptr(unix.Stderr), unix.F_DUPFD_CLOEXEC, int(min(uint64(files), limit.Cur-1))); err == nil {
		_ = unix.Close(fd) // The table keeps its size.
	}
}
