// Package untrusted keeps input that nothing has vouched for from ending the program.
package untrusted

import (
	"fmt"
	"log/slog"
)

// Recover is deferred, and turns a panic into an error. A fold trusts its records to follow from one another, which forged ones need not.
func Recover(err *error) {
	if fault := recover(); fault != nil {
		*err = fmt.Errorf("the records do not fit together (%v): if one was changed, mcptt verify says which", fault)
	}
}

// Survive is deferred where input from the network is at work, and logs a panic.
func Survive(logger *slog.Logger) {
	if fault := recover(); fault != nil {
		logger.Error("internal fault", "error", fault)
	}
}
