package sdp

import (
	"slices"

	"github.com/mcptt/mcptt/events"
)

// The offer/answer model of RFC 3264, as far as a back-to-back agent must hold its two peers to it.

// Exchange is an offer with its answer.
type Exchange struct{ Offer, Answer *events.SDP }

// Settle returns an exchange as it takes effect, and whether it lets speech pass. The answer gets one stream
// for each of the offer's (§6). The relay carries one speech stream, so for it every other is closed.
func Settle(offer, answer *events.SDP, relayed bool) (_ Exchange, agreed bool) {
	offered, answered := reread(offer), reread(answer)
	if offered.speech == nil { // A program that calls the aggregates may give a summary without its text.
		return Exchange{offer, answer}, offer.Speech && answer.Speech
	}
	answerChanged, offerChanged := answered.alignWith(offered, false), false
	chosen := -1
	for i := range offered.streams {
		o, a := &offered.streams[i], &answered.streams[i]
		shown := o.port != 0 && o.isAudio()
		if relayed {
			shown = o == offered.speech || (offered.isAlternative(o) && !firstFormatOnly(offer.Show))
		}
		ours := offered.formatsOf(o, offer.Show)
		_, shared := ours.firstShared(answered.formatsOf(a, events.Showing{}))
		// An offer of RTP/AVP that has a key leaves the choice to the answerer.
		sameProfile := o.isSecure() == a.isSecure() || (a.isSecure() && ours.secure)
		if shown && shared && sameProfile && a.port != 0 {
			chosen = i
			break
		}
	}
	if chosen < 0 {
		return Exchange{}, false
	}
	for i := range offered.streams {
		if relayed && i != chosen && offered.streams[i].isAudio() {
			offerChanged, answerChanged = offered.streams[i].close() || offerChanged, answered.streams[i].close() || answerChanged
		}
	}
	if offerChanged {
		offer = offered.rewritten(offer)
	}
	if answerChanged {
		answer = answered.rewritten(answer)
	}
	return Exchange{offer, answer}, true
}

// Continuing returns a new offer with its streams where they were in its author's last description. An offer may not drop one (§8).
func Continuing(offer, last *events.SDP) *events.SDP {
	if offer == nil || last == nil {
		return offer
	}
	if s, before := reread(offer), reread(last); len(s.streams) < len(before.streams) && s.alignWith(before, true) {
		return s.rewritten(offer)
	}
	return offer
}

// CanAnswerFor reports whether an offer can be answered before its callee has. That is not so if the callee
// must choose between profiles, or must give a key of its own.
func CanAnswerFor(offer *events.SDP) bool {
	s := reread(offer)
	return s.speech == nil || (s.find(s.isAlternative) == nil && !s.hasLine(s.speech, "a=crypto:", "a=fingerprint:"))
}

// alignWith puts the streams in the order of a model's, and adds a closed one for each that is missing.
// It reports whether it has changed anything.
func (s *Session) alignWith(model *Session, keepOthers bool) bool {
	if slices.EqualFunc(s.streams, model.streams, func(a, b stream) bool { return a.media == b.media }) {
		return false
	}
	left, aligned := slices.Clone(s.streams), make([]stream, len(model.streams))
	// A stream belongs first of all where its profile was offered.
	for _, anyProtocol := range []bool{false, true} {
		for i, wanted := range model.streams {
			found := slices.IndexFunc(left, func(m stream) bool {
				return m.media == wanted.media && (anyProtocol || m.protocol == wanted.protocol)
			})
			if aligned[i].lines == nil && found >= 0 && (wanted.port != 0 || anyProtocol) {
				aligned[i] = left[found]
				left = slices.Delete(left, found, found+1)
			}
		}
	}
	for i, wanted := range model.streams {
		if aligned[i].lines == nil {
			aligned[i] = wanted
			aligned[i].port, aligned[i].lines = 0, section{wanted.mediaLine(0, wanted.formats)}
		}
	}
	if keepOthers {
		aligned = append(aligned, left...)
	}
	s.streams, s.speech, s.floor = aligned, nil, nil
	return true
}

// close gives a stream the port 0, and reports whether it had another.
func (m *stream) close() bool {
	open := m.port != 0
	if open {
		m.port, m.lines = 0, section{m.mediaLine(0, m.formats)}
	}
	return open
}

// rewritten returns the summary of a session whose streams have been changed, to be shown as its original was.
func (s *Session) rewritten(original *events.SDP) *events.SDP {
	lines := slices.Clone(s.lines)
	for _, m := range s.streams {
		lines = append(lines, m.lines...)
	}
	changed, err := Parse(lines.String())
	if err != nil { // It has more streams than any description may.
		return original
	}
	d := changed.Summary()
	d.Show = original.Show
	return d
}
