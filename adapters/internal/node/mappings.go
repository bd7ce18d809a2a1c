package node

import (
	"errors"
	"slices"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// mappingOf returns the mapping that a private call follows, or nil. One that does not say that it was forwarded is counted as such all the same.
func (a *actor) mappingOf(f *events.Admission, info *events.Info) *events.Mapping {
	find := func(kind events.MappingKind) *events.Mapping {
		m := a.node.Views.Mapping(a.name, kind, f.Caller.ID, f.Callees[0].ID, a.node.now())
		if m != nil && m.ID == a.claimed.Mapping.ID && a.claimed.By.Aggregate != a.name {
			return nil
		}
		return m
	}
	switch {
	case f.Partner != "" || f.Alias != "" || len(f.Callees) != 1 || info.SessionType != string(events.PrivateCall):
		return nil
	case isTrue(info.Transfer):
		return find(events.TransferMapping)
	case !isTrue(info.Forwarding) && info.CalledAlias != "":
		if m := find(events.AliasMapping); m != nil && m.By == identityOf(info.CalledAlias) && a.node.directory.mayHold(m.By, m.Target) {
			return m
		}
	}
	return find(events.ForwardingMapping)
}

// claimMapping gives the mapping that a record uses to this call, by an append beside the call that caused it. It
// reports false if the record must be decided again: without the mapping, or under the id that an earlier try claimed it for.
func (a *actor) claimMapping(r *events.Record) (settled bool, err error) {
	i := slices.IndexFunc(r.Events, func(e events.Event) bool { _, is := e.(events.MappingUsed); return is })
	if i < 0 {
		return true, nil
	}
	claim := events.MappingClaimed{Mapping: r.Events[i].(events.MappingUsed).Mapping, By: events.CallRef{ID: r.Facts.Admission.CallID, Aggregate: a.name}}
	for last := (head{}); a.claimed.Mapping.ID != claim.Mapping.ID; {
		n, subject := a.node, aggregates.LinksOf(claim.Mapping.Cause.Aggregate)
		link := &events.Record{
			Time: r.Time, Node: r.Node, Boot: r.Boot, Aggregate: subject, Number: last.number + 1, Previous: last.hash,
			Input: claim, Facts: events.Facts{Config: r.Facts.Config},
		}
		if link.Stored, err = link.Encode(); err == nil {
			_, err = n.Log.Append(n.ctx, subject, last.sequence, link.Stored)
		}
		if err == nil {
			a.claimed = claim
		} else if errors.Is(err, eventlog.ErrConflict) {
			last, err = a.readClaims(subject, last, claim.Mapping.ID)
		}
		if err != nil {
			return false, err
		}
	}
	return a.claimed.By == claim.By, nil
}

// readClaims notes who has claimed a mapping, if anyone has, and returns the subject's last record.
func (a *actor) readClaims(subject string, last head, mapping string) (head, error) {
	for entry, err := range a.node.Log.Read(a.node.ctx, eventlog.Query{Aggregate: subject, After: last.sequence}) {
		if err != nil {
			return last, errors.Join(eventlog.ErrUnavailable, err)
		}
		r, err := events.Decode(entry.Data)
		if err != nil {
			return last, err
		}
		if claim, _ := r.Input.(events.MappingClaimed); claim.Mapping.ID == mapping {
			a.claimed = claim
		}
		last = head{sequence: entry.Sequence, number: r.Number, hash: events.Hash(entry.Data)}
	}
	return last, nil
}

// addReplaces turns a transferred call's Replaces, which may name either leg of the call between the requester and the
// target, into the target's own dialog (RFC 3891 §3). It leaves only that client to be invited. Any other call cannot be replaced.
func (n *Node) addReplaces(f *events.Admission, m *events.Message) {
	transferred := f.Mapping != nil && f.Mapping.Kind == events.TransferMapping || f.Partner != "" && isTrue(m.Info.Transfer)
	if !transferred || m.Replaces == "" || len(f.Callees) != 1 {
		return
	}
	target := &f.Callees[0]
	callID, _ := sipuri.CutParams(m.Replaces)
	call, known := n.Views.Replaced(strings.TrimSpace(callID))
	if !known {
		if !f.Serves(*target) { // It is for the target's own system to look at.
			f.Replaces = m.Replaces
		}
		return
	}
	own, requester := call.Legs[call.Winner-1], call.Legs[0]
	if requester.User == target.ID {
		own, requester = requester, own
	}
	asked := f.Mapping != nil && f.Mapping.By == requester.User || f.Partner != "" && requester.Partner == f.Partner ||
		n.Views.Errand(events.TransferRequest, requester.User, f.Caller.ID, n.now()).Target == target.ID
	if asked && own.User == target.ID && own.Hop != events.Inside {
		f.Replaces = own.CallID + ";to-tag=" + own.PeerTag + ";from-tag=" + own.Tag
		target.Bindings = inCall(target.Bindings, own)
	}
}
