// Package untrusted is for folding records that nothing has vouched for.
package untrusted

import "fmt"

// Recover is deferred, and turns a panic into an error. A fold trusts its records to follow from one another, which forged ones need not.
func Recover(err *error) {
	if fault := recover(); fault != nil {
		*err = fmt.Errorf("the records do not fit together (%v): if one was changed, mcptt verify says which", fault)
	}
}
