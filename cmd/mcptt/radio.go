package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/alecthomas/kong"
	"github.com/mcptt/mcptt/adapters/keys"
	"github.com/mcptt/mcptt/adapters/radio"
	"github.com/mcptt/mcptt/cmd/mcptt/internal/handset"
)

// radioCommand's variables have a prefix of their own, since MCPTT_SIP and MCPTT_USER mean other things.
type radioCommand struct {
	User            string `group:"Who" env:"MCPTT_RADIO_USER" help:"The MCPTT ID, or the name of an example user." placeholder:"ID"`
	Profile         string `group:"Who" env:"MCPTT_RADIO_PROFILE" help:"The user's TS 24.484 profile, which is checked before each request." placeholder:"FILE"`
	Identity        string `group:"Who" env:"MCPTT_RADIO_IDENTITY" help:"The public user identity. Default: the MCPTT ID, less any mcptt. in its domain." placeholder:"URI"`
	Password        string `group:"Who" env:"MCPTT_RADIO_PASSWORD" help:"The identity's, for SIP digest."`
	AccessToken     string `group:"Who" env:"MCPTT_RADIO_ACCESS_TOKEN" help:"The user's access token." xor:"token" placeholder:"JWT"`
	AccessTokenFile string `group:"Who" env:"MCPTT_RADIO_ACCESS_TOKEN_FILE" help:"A file that has it, read at each sign-in." xor:"token" placeholder:"FILE"`
	Keys            string `group:"Who" env:"MCPTT_RADIO_KEYS" help:"Encrypt calls, with keys from a directory or URL of mcptt keys." placeholder:"LOCATION"`
	KeysToken       string `group:"Who" env:"MCPTT_KEYS_TOKEN" help:"The user's token for that URL." placeholder:"TOKEN"`

	SIP       string `group:"Where" name:"sip" env:"MCPTT_RADIO_SIP" help:"The service, or the SIP core in front of it." default:"127.0.0.1:5060" placeholder:"HOST:PORT"`
	Transport string `group:"Where" env:"MCPTT_RADIO_TRANSPORT" help:"udp, tcp or tls." enum:"udp,tcp,tls" default:"udp"`
	TLSCA     string `group:"Where" name:"tls-ca" env:"MCPTT_RADIO_TLS_CA" help:"The authority that signs the server's certificate, in place of the host's." placeholder:"FILE"`
	Listen    string `group:"Where" env:"MCPTT_RADIO_LISTEN" help:"The radio's own address. Default: a free port." placeholder:"IP:PORT"`
	Service   string `group:"Where" env:"MCPTT_RADIO_SERVICE" help:"The participating function. Default: sip:mcptt@ and the identity's domain." placeholder:"URI"`
	Session   bool   `group:"Where" env:"MCPTT_RADIO_SESSION" help:"Keep a pre-established session, and call on it."`

	SessionService string `group:"Where" env:"MCPTT_RADIO_SESSION_SERVICE" help:"Where to ask for that. Default: --service, with -session after its name." placeholder:"URI"`

	AutoAnswer bool          `env:"MCPTT_RADIO_AUTO_ANSWER" help:"Answer private calls without being told to."`
	Activate   []string      `env:"MCPTT_RADIO_ACTIVATE" help:"Functional aliases to activate first." placeholder:"ALIAS"`
	Position   string        `env:"MCPTT_RADIO_POSITION" help:"Where the radio is, in degrees." placeholder:"LAT,LON"`
	Microphone string        `env:"MCPTT_RADIO_MICROPHONE" help:"A stream of AMR-WB that is heard whenever the radio may talk, or - for standard input." placeholder:"FILE"`
	Timeout    time.Duration `env:"MCPTT_RADIO_TIMEOUT" help:"How long signing in may take, and then each request." default:"30s"`
	JSON       bool          `name:"json" help:"Print one JSON object a line."`
	Trace      bool          `env:"MCPTT_RADIO_TRACE" help:"Print SIP messages on standard error, credentials included."`

	Terminal radioTerminalCommand `cmd:"" default:"withargs" help:"Be a radio, at a prompt. This is the default."`
	Call     radioCallCommand     `cmd:"" help:"Make one call."`
	Answer   radioAnswerCommand   `cmd:"" help:"Take one call."`
	Do       radioDoCommand       `cmd:"" help:"Sign in, run commands of the prompt, and sign out."`
}

func (*radioCommand) Help() string {
	return `A bare name is in the domain of the radio's own user, and @NAME is a functional alias.

Exit status: 0 done, 1 another failure, 2 a bad command line, 3 not signed in, 4 refused or declined, 5 no answer in time,
6 a key that cannot be verified, 7 no speech heard.

Examples:

  mcptt radio --user alice
  mcptt radio --user bob answer --record heard.awb
  mcptt radio --user alice call bob --play speech.awb --json
  mcptt radio --user alice do 'callback bob high'`
}

func (c *radioCommand) Validate(line *kong.Context) error {
	switch {
	case c.TLSCA != "" && c.Transport != "tls":
		return errors.New("--tls-ca needs --transport tls")
	case c.SessionService != "" && !c.Session:
		return errors.New("--session-service needs --session")
	case c.Keys == "" && typed(line, "keys-token") != nil:
		return errors.New("--keys-token needs --keys, without which no call is encrypted")
	}
	return nil
}

type radioTerminalCommand struct {
	Speaker string `env:"MCPTT_RADIO_SPEAKER" help:"Where all that is heard goes, as AMR-WB." placeholder:"FILE"`
}

func (*radioTerminalCommand) Help() string {
	return handset.Help() + `
With a sound card:

  mcptt radio --user alice \
    --microphone <(ffmpeg -v error -nostdin -f alsa -i default -ar 16000 -ac 1 -c:a libvo_amrwbenc -flush_packets 1 -f amr -) \
    --speaker >(ffplay -v error -nodisp -probesize 32 -f amr -)`
}

func (c *radioTerminalCommand) Run(ctx context.Context, parent *radioCommand, out *output) error {
	if parent.Microphone == "-" || c.Speaker == "-" {
		return errors.New("the prompt needs standard input and output: give a file or a pipe for speech")
	}
	return parent.operate(ctx, out, c.Speaker, func(h *handset.Handset) error { return h.Prompt(ctx, os.Stdin) })
}

type radioDoCommand struct {
	Commands []string `arg:"" optional:"" help:"With none, it only finds out whether the radio can sign in."`
}

func (*radioDoCommand) Help() string {
	return `It stops at the first that fails. mcptt radio terminal --help lists them.

Example:

  mcptt radio --user alice do 'call bob' 'play speech.awb' 'transfer carol'`
}

func (c *radioDoCommand) Run(ctx context.Context, parent *radioCommand, out *output) error {
	return parent.operate(ctx, out, "", func(h *handset.Handset) error { return h.Script(ctx, c.Commands) })
}

// inCall says what a one-shot command does once its call is connected.
type inCall struct {
	Play         string        `env:"MCPTT_RADIO_PLAY" help:"An AMR-WB file to send, or - for standard input." placeholder:"FILE"`
	Record       string        `env:"MCPTT_RADIO_RECORD" help:"Where what is heard goes, as AMR-WB, or - for standard output." placeholder:"FILE"`
	Stay         time.Duration `env:"MCPTT_RADIO_STAY" help:"How long to stay in the call after that, if the other party does."`
	ExpectSpeech bool          `env:"MCPTT_RADIO_EXPECT_SPEECH" help:"Stay until a burst has been heard, and fail if none is."`
}

func (c inCall) visit(waits bool) handset.Visit {
	return handset.Visit{Play: c.Play, Stay: c.Stay, ExpectSpeech: c.ExpectSpeech, UntilOver: c.Stay == 0 && !c.ExpectSpeech && waits}
}

type radioCallCommand struct {
	To []string `arg:"" help:"Whom to call. Several make a first-to-answer call."`

	Type       string `env:"MCPTT_RADIO_TYPE" help:"private, first-to-answer, listen, be-heard or group." enum:",private,first-to-answer,listen,be-heard,group" default:""`
	Mode       string `env:"MCPTT_RADIO_MODE" help:"How it is to be answered: manual, automatic or forced." enum:",manual,automatic,forced" default:""`
	As         string `env:"MCPTT_RADIO_AS" help:"An alias of --activate, to call under." placeholder:"ALIAS"`
	Emergency  bool   `env:"MCPTT_RADIO_EMERGENCY" help:"Make it an emergency call."`
	Alert      bool   `env:"MCPTT_RADIO_ALERT" help:"And raise an alert, which stands until it is cancelled."`
	Priority   *uint8 `env:"MCPTT_RADIO_PRIORITY" help:"The application priority." placeholder:"N"`
	FullDuplex bool   `env:"MCPTT_RADIO_FULL_DUPLEX" help:"Do without floor control."`
	inCall
}

func (*radioCallCommand) Help() string {
	return `It hangs up when it has nothing left to do. With --record, --microphone or ambient listening, and no --stay, that is left to the other party.

Examples:

  mcptt radio --user alice call parrot --play speech.awb --expect-speech --json
  mcptt radio --user dispatch call bob --type listen --stay 10s --record - | sox -t amr-wb - heard.wav`
}

func (c *radioCallCommand) Run(ctx context.Context, parent *radioCommand, out *output) error {
	kind := map[string]radio.Type{"listen": radio.Listen, "be-heard": radio.BeHeard, "group": radio.Group}[c.Type]
	request := handset.Request(c.To)
	request.Type, request.Mode, request.As, request.Priority = cmp.Or(kind, radio.Type(c.Type)), radio.Mode(c.Mode), c.As, c.Priority
	request.Emergency, request.Alert, request.FullDuplex = c.Emergency, c.Alert, c.FullDuplex
	request.Talk = c.Play != "" || parent.Microphone != ""
	visit := c.visit(c.Record+parent.Microphone != "" || kind == radio.Listen || kind == radio.BeHeard)
	return parent.operate(ctx, out, c.Record, func(h *handset.Handset) error { return h.Call(ctx, request, visit) })
}

type radioAnswerCommand struct{ inCall }

func (*radioAnswerCommand) Help() string {
	return `It waits for a call until --timeout, and then stays until the caller hangs up, or for --stay.

Example:

  mcptt radio --user bob answer --record - --timeout 1h | ffplay -nodisp -f amr -`
}

func (c *radioAnswerCommand) Run(ctx context.Context, parent *radioCommand, out *output) error {
	return parent.operate(ctx, out, c.Record, func(h *handset.Handset) error { return h.Answer(ctx, c.visit(true)) })
}

func (c *radioCommand) operate(ctx context.Context, out *output, speaker string, work func(*handset.Handset) error) error {
	options, err := c.options(out)
	if err != nil {
		return err
	}
	err = handset.Operate(ctx, handset.Setup{
		Options: options, Microphone: c.Microphone, Speaker: speaker, Activate: c.Activate, Position: c.Position,
		Timeout: c.Timeout, JSON: c.JSON, Data: out.data, Notes: out.notes,
	}, work)
	if err != nil {
		return failure{err, handset.ExitStatus(err)}
	}
	return nil
}

func (c *radioCommand) options(out *output) (o radio.Options, err error) {
	user := strings.TrimSpace(c.User)
	switch {
	case user == "" && c.Profile == "":
		return o, failure{errors.New("say who the radio is, with --user or --profile"), 2}
	case user == "", strings.Contains(user, ":"):
	case strings.Contains(user, "@"):
		user = "sip:" + user
	default:
		user = "sip:" + user + "@mcptt.example.org"
	}
	o = radio.Options{
		Server: c.SIP, Transport: c.Transport, Listen: c.Listen, Service: c.Service, Session: c.Session, SessionService: c.SessionService,
		User: user, Identity: c.Identity, Password: c.Password, Profile: c.Profile, AutoAnswer: c.AutoAnswer,
	}
	if c.AccessToken+c.AccessTokenFile != "" {
		o.Token = c.token
	}
	if c.Trace {
		o.Trace = func(sent bool, message string) { handset.Trace(out.notes, sent, message) }
	}
	if c.Keys != "" {
		if o.Keys, err = keys.Open(c.Keys, c.KeysToken); err != nil {
			return o, err
		}
	}
	if c.TLSCA != "" {
		pem, err := os.ReadFile(c.TLSCA)
		if o.TLS = (&tls.Config{RootCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS12}); err != nil || !o.TLS.RootCAs.AppendCertsFromPEM(pem) {
			return o, cmp.Or(err, fmt.Errorf("%s has no certificate", c.TLSCA))
		}
	}
	return o, nil
}

func (c *radioCommand) token(context.Context) (string, error) {
	if c.AccessTokenFile == "" {
		return strings.TrimSpace(c.AccessToken), nil
	}
	file, err := os.Open(c.AccessTokenFile)
	if err != nil {
		return "", err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, 32<<10))
	return strings.Map(func(c rune) rune { // A token is ASCII, so this undoes a byte-order mark, UTF-16 and wrapped lines.
		if c <= ' ' || c > '~' {
			return -1
		}
		return c
	}, string(text)), err
}
