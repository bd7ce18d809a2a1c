// Package events is the vocabulary of the event log: what came in ([Input]),
// what was known ([Facts]), what happened ([Event]), what was to be done
// ([Command]), and the [Record] that stores one of each step.
//
// These types are the stored format, described in docs/log-format.md. They only
// ever grow: a reader meets a type from a later version as [Unknown].
package events
