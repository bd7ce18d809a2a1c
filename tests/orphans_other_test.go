//go:build !linux

package tests

import "syscall"

var diesWithUs *syscall.SysProcAttr
