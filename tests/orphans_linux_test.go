package tests

import "syscall"

// diesWithUs keeps a test that is cut short from leaving its processes behind.
var diesWithUs = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
