//go:build !linux

package transport

import "errors"

func share(string, int) error { return errors.New("a SIP address can be shared only on Linux") }
