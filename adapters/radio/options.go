package radio

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"

	"github.com/google/uuid"

	"github.com/mcptt/mcptt/adapters/internal/client"
	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/adapters/keys"
)

// Options say who a radio is and where it signs in. Server is required, and User or Profile.
type Options struct {
	Server    string      // The host:port of the service, or of the SIP core in front of it. No other host is listened to.
	Transport string      // "udp", which is the default, "tcp" or "tls".
	TLS       *tls.Config // By default the host's authorities are believed.
	Listen    string      // The ip:port for SIP. By default a free port on the way to Server.

	User     string // The MCPTT ID.
	Identity string // The public user identity. By default the MCPTT ID, less any "mcptt." at the start of its domain.
	ClientID string // By default a new UUID URN.

	// Password is the identity's, for SIP digest. Without one the radio asserts its identity, as only a trusted peer may.
	Password string

	// Token returns the user's access token, each time that one is needed. It is nil for a user with a fixed binding.
	Token func(context.Context) (string, error)

	// Profile is the path of the user's profile (TS 24.484). Without one, every check is left to the service.
	Profile string

	Service string // The participating function. By default sip:mcptt@ and the identity's domain.

	// Session has the radio keep a pre-established session, and call on it whenever it is free.
	Session        bool
	SessionService string // By default Service, with -session after its user name.

	// Values of Resource-Priority: by default mcpttp.15, mcpttp.8 and mcpttp.4.
	EmergencyPriority, ImminentPerilPriority, NormalPriority string

	// AutoAnswer has private calls answered without the user, unless the caller asks otherwise or the radio is in a call.
	AutoAnswer bool

	// Keys, if not nil, has the radio encrypt the calls that it makes, and lets it take encrypted ones.
	Keys keys.Source

	// Microphone is read at the pace of speech, in the format of an AMR-WB file. It is heard in
	// each call in which the radio may talk, and by whoever listens to the radio.
	Microphone io.Reader

	// Trace, if not nil, is given each SIP message, credentials included, from any goroutine.
	Trace func(sent bool, message string)

	Logger *slog.Logger // For internal faults.
}

func (o *Options) settings() (s client.Settings, err error) {
	if o.Profile != "" {
		user, err := config.LoadProfile(o.Profile)
		if err != nil {
			return s, err
		}
		if named, _ := sipuri.Identity(o.User); o.User != "" && named != user.ID { // What is no URI differs too.
			return s, fmt.Errorf("%s is the profile of %s, not of %s", o.Profile, user.ID, o.User)
		}
		o.User = user.ID
		s.Profile = &client.Profile{Rights: user.Rights, EmergencyTo: user.EmergencyTo.Allows, AlertTo: user.AlertTo.Allows, TransferTo: user.TransferTo.Allows}
	}
	if s.User, err = identityOf(o.User); err != nil {
		return s, fmt.Errorf("the user: %w", err)
	}
	identity, err := sipuri.Parse(cmp.Or(o.Identity, strings.Replace(s.User, "@mcptt.", "@", 1)))
	if err != nil || identity.Host == "" || identity.User == "" {
		return s, errors.New("the identity must be a SIP URI, such as sip:alice@example.org")
	}
	s.Identity, s.ClientID = "sip:"+identity.User+"@"+identity.BracketedHost(), cmp.Or(o.ClientID, uuid.New().URN())
	if s.Service, err = identityOf(cmp.Or(o.Service, "sip:mcptt@"+identity.BracketedHost())); err != nil {
		return s, fmt.Errorf("the service: %w", err)
	}
	if o.Session {
		s.SessionService = cmp.Or(o.SessionService, strings.Replace(s.Service, "@", "-session@", 1))
	}
	s.EmergencyPriority, s.NormalPriority = cmp.Or(o.EmergencyPriority, "mcpttp.15"), cmp.Or(o.NormalPriority, "mcpttp.4")
	s.PerilPriority, s.AutoAnswer, s.HasKeys = cmp.Or(o.ImminentPerilPriority, "mcpttp.8"), o.AutoAnswer, o.Keys != nil
	return s, nil
}

func identityOf(uri string) (string, error) { return sipuri.Identity(strings.TrimSpace(uri)) }

// resolve returns an MCPTT ID or an alias as the service spells it. A bare name is in the domain of the radio's own user.
func (r *Radio) resolve(name string) (string, error) {
	_, domain, _ := strings.Cut(r.user, "@")
	switch name = strings.TrimSpace(name); {
	case name == "":
		return "", errors.New("a user or an alias is needed")
	case strings.Contains(name, ":"):
	case strings.Contains(name, "@"):
		name = "sip:" + name
	case strings.HasPrefix(name, "+"):
		name = "tel:" + name
	default:
		name = "sip:" + name + "@" + domain
	}
	return identityOf(name)
}

func (r *Radio) resolveAll(names []string) (ids []string, err error) {
	for _, name := range names {
		id, err := r.resolve(name)
		if err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	return ids, nil
}
