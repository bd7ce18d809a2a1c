package events

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
)

// vocabulary lists every stored type. Each is stored under its Go name, so a name never changes.
var vocabulary = byName(slices.Concat(format1Types, format2Types)...)

// format2Types may be stored only once [Format2] is active. A new type goes here.
var format2Types = []any{
	FormatActivated{}, ICERestarted{}, PrivacyRequested{},
}

// format1Types are those of release 1.0. This list never changes.
var format1Types = []any{
	RequestReceived{}, ResponseReceived{}, MalformedReceived{}, TimerFired{}, SendFailed{},
	ReleaseRequested{}, CallWaiting{}, TakenOver{}, LocationReceived{},
	MediaLost{}, FloorUnused{}, FloorState{}, SignalAcknowledged{},
	BindingsReviewed{}, ChangeRequested{}, UserWithdrawn{}, MappingClaimed{}, AliasReviewed{}, StatusChanged{}, OperatorActed{}, Upkeep{},

	CallRequested{}, CallRefused{}, CallAdmitted{}, LegInvited{}, LegRinging{}, LegFailed{}, CallAnswered{},
	CallHeld{}, CallResumed{}, CallEnded{}, RequestRefused{}, InputIgnored{}, CalleeRefused{}, LegFailedOver{},

	EmergencyStarted{}, EmergencyPaired{}, EmergencyJoined{}, EmergencyEnded{}, UpgradeDeferred{},
	AlertRaised{}, AlertCancelled{}, AlertRefused{}, InfoAnnounced{}, InfoRelayed{}, LocationReported{}, AlarmAcknowledged{},
	ListeningArranged{}, ListeningInterrupted{}, ReleaseStaged{}, ReleaseCompleted{},

	LegOpened{}, EarlyDialogUpdated{}, DialogConfirmed{}, DialogDiscarded{}, TargetChanged{}, MediaDescribed{},
	SessionTimerSet{}, LegReleased{}, LegClosed{},

	RequestPending{}, ResponseSent{}, ProgressDeferred{}, AckWaitEnded{}, RequestSent{}, RequestProceeding{},
	CancelDeferred{}, RequestCompleted{}, OwedAckSent{},

	MediaAnchored{}, MediaShown{}, MoveDeferred{}, FloorAsked{}, CallAnsweredEarly{}, FloorChanged{},

	SessionEstablished{}, SessionDescribed{}, SessionEngaged{}, ReferAnswered{}, OfferOwed{}, ConnectHeld{}, SignalSent{}, SignalSettled{},
	SessionFreed{}, SessionEnded{},

	Registered{}, Deregistered{}, SignedIn{}, BindingRenewed{}, SignedOut{}, SettingsPublished{}, SettingsRemoved{},
	FileLoaded{}, UserSet{}, UserRemoved{}, UserDisabled{}, UserEnabled{}, AliasSet{}, AliasRemoved{},

	ServiceRequested{}, MessageSent{}, MessageAnswered{}, ServiceCompleted{}, MappingStored{}, MappingDropped{}, MappingUsed{},
	ForwardingArmed{}, CallForwarded{}, AliasResolved{},
	AliasesPublished{}, AliasActivated{}, AliasRefused{}, AliasDeactivated{}, Subscribed{}, StatusNotified{}, SubscriptionEnded{},

	Sealed{}, HistoryExpired{}, RecordsRead{},

	Send{}, KeepLocation{}, Signal{},
}

// Unknown is an input, event or command that a later version wrote.
type Unknown struct {
	Type string
	Data json.RawMessage
}

// MarshalJSON returns the data as it was stored.
func (u Unknown) MarshalJSON() ([]byte, error) { return u.Data.MarshalJSON() }

func (Unknown) input()   {}
func (Unknown) event()   {}
func (Unknown) command() {}

// TypeOf returns the name under which an input, event or command is stored.
func TypeOf(v any) string {
	if u, ok := v.(Unknown); ok {
		return u.Type
	}
	return reflect.TypeOf(v).Name()
}

func byName(values ...any) map[string]reflect.Type {
	types := make(map[string]reflect.Type, len(values))
	for _, v := range values {
		types[TypeOf(v)] = reflect.TypeOf(v)
	}
	return types
}

// typed is the stored form of an input, event or command.
type typed struct {
	Type string `json:"type"`
	Data any    `json:"data"`
}

func (t *typed) UnmarshalJSON(stored []byte) error {
	// As we write it, the type comes first, so the data need be read only once.
	if rest, ours := bytes.CutPrefix(stored, []byte(`{"type":"`)); ours {
		if name, data, _ := bytes.Cut(rest, []byte(`","data":`)); len(data) > 0 && t.read(vocabulary[string(name)], data[:len(data)-1]) == nil {
			return nil
		}
	}
	var u Unknown
	if err := unmarshal(stored, &u); err != nil {
		return err
	}
	t.Type, t.Data = u.Type, u
	if err := t.read(vocabulary[u.Type], u.Data); err != nil && vocabulary[u.Type] != nil {
		return fmt.Errorf("%s: %w", u.Type, err)
	}
	return nil
}

func (t *typed) read(known reflect.Type, data []byte) error {
	if known == nil {
		return errors.ErrUnsupported
	}
	value := reflect.New(known)
	err := unmarshal(data, value.Interface())
	t.Type, t.Data = known.Name(), value.Elem().Interface()
	return err
}

func typedOf(v any) typed { return typed{Type: TypeOf(v), Data: v} }

func allTyped[T any](values []T) []typed {
	all := make([]typed, len(values))
	for i, v := range values {
		all[i] = typedOf(v)
	}
	return all
}

func valueOf[T any](t typed) (T, error) {
	v, ok := t.Data.(T)
	if !ok {
		return v, fmt.Errorf("%q is no %s", t.Type, reflect.TypeFor[T]().Name())
	}
	return v, nil
}

func allValues[T any](stored []typed) ([]T, error) {
	var all []T
	for _, t := range stored {
		v, err := valueOf[T](t)
		if err != nil {
			return nil, err
		}
		all = append(all, v)
	}
	return all, nil
}
