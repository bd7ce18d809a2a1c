package config

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/outside"
)

const least = "psi: {participating: sip:mcptt@example.org}\n"

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// load reads a configuration beside a profile, which is profiles/bob.xml.
func load(t *testing.T, settings, profile string) (*Config, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	if err := os.Mkdir("profiles", 0o700); err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{"c.yaml": settings, "profiles/bob.xml": profile} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Load("c.yaml")
}

func loaded(t *testing.T, settings, profile string) *Config {
	t.Helper()
	c, err := load(t, settings, profile)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func documented(t *testing.T) string {
	page := read(t, filepath.Join(outside.Root(t), "docs", "configuration.md"))
	return regexp.MustCompile("(?s)```yaml\n(.*?)```").FindStringSubmatch(page)[1]
}

func TestTheDocumentedExample(t *testing.T) {
	c := loaded(t, documented(t), read(t, "testdata/bob.xml"))
	want := &User{
		ID: "sip:bob@mcptt.example.org", Identity: "sip:bob@example.org", Contact: "sip:bob@192.0.2.21;transport=tcp", AnswerMode: events.Auto,
		Rights:  events.Rights{"call-forward-manual-input", "call-forwarding", "private-call", "private-call-participation"},
		MayCall: List{"sip:alice@mcptt.example.org", "sip:j%C3%B6rg@mcptt.example.org"}, MayBeCalledBy: List{"tel:+12025550102"},
		Forward:      Forward{When: "no-answer", To: "sip:alice@mcptt.example.org", After: 90 * time.Second},
		Organisation: "Harbour Rescue", EmergencyTo: Recipients{Users: List{"sip:dispatch@mcptt.example.org"}}, AlertTo: Recipients{Anyone: true},
	}
	if diff := cmp.Diff(want, c.UserByIdentity("sip:bob@example.org")); diff != "" {
		t.Error(diff)
	}
	if !c.TrustedPeers.Has(events.Hop{Remote: "[::ffff:192.0.2.9]:1"}) || c.TrustedPeers.Has(events.Hop{Remote: "192.0.2.200:1"}) {
		t.Errorf("trusts %v", c.TrustedPeers)
	}
}

func TestDefaults(t *testing.T) {
	c := loaded(t, least, "")
	want := PSI{
		"sip:mcptt@example.org", "sip:mcptt-session@example.org",
		"sip:mcptt-private@example.org", "sip:mcptt-first@example.org", "sip:mcptt-ambient@example.org",
	}
	if c.PSI != want || c.Timers.Ring != time.Minute || c.Timers.PrivateCall != time.Hour || c.Limits.Calls != 50000 || c.TrustedPeers != nil {
		t.Errorf("got %+v", c)
	}
	if c = Example(); len(c.Warnings) > 0 || c.Operators[0].Token == Example().Operators[0].Token {
		t.Errorf("the example has warnings %q, or a fixed token", c.Warnings)
	}
}

func TestHowAFileWasSavedMakesNoDifference(t *testing.T) {
	settings := documented(t) + "  - {id: sip:jörg@mcptt.example.org} # Jörg\n"
	profile := read(t, "testdata/bob.xml")
	want := loaded(t, settings, profile).Revision
	encoded := func(e encoding.Encoding) func(string) string {
		return func(s string) string { s, _ = e.NewEncoder().String(s); return s }
	}
	for name, save := range map[string]func(string) string{
		"byte-order mark": encoded(unicode.UTF8BOM),
		"UTF-16LE":        encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE, bare":  encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"Latin-1":         encoded(charmap.ISO8859_1),
		"CRLF":            strings.NewReplacer("\n", "\r\n").Replace,
		"CR":              strings.NewReplacer("\n", "\r").Replace,
	} {
		if c, err := load(t, save(settings), save(profile)); err != nil || c.Revision != want {
			t.Errorf("%s reads otherwise (%v)", name, err)
		}
	}
	if loaded(t, settings, strings.Replace(profile, "jörg", "jürg", 1)).Revision == want {
		t.Error("the revision does not cover the profile")
	}
	if loaded(t, strings.Replace(settings, "token: ", "token: other", 1), profile).Revision != want {
		t.Error("the revision depends on a secret")
	}
}

func TestAnchorsAndMerges(t *testing.T) {
	c := loaded(t, least+"users:\n  - &radio {id: sip:a@h, allow: private-call, answer-mode: manual}\n  - {<<: *radio, id: sip:b@h, answer-mode: Automatic}\n", "")
	if b := c.User("sip:b@h"); b == nil || !b.Rights.Has(events.RightPrivateCall) || b.AnswerMode != events.Auto {
		t.Errorf("got %+v", b)
	}
}

func TestErrorsGiveFileLineAndCause(t *testing.T) {
	const withProfile = least + "users:\n  - profile: profiles/bob.xml\n"
	const besideASecret = "unknown key, in or beside a secret; that needs a space after its key's colon, and quotes if it has a comma"
	bob := read(t, "testdata/bob.xml")
	for _, c := range []struct{ settings, profile, want string }{
		{"# nothing\n", "", "c.yaml:1: the file has no settings, and needs at least psi.participating"},
		{"timers: {ring: 1s}", "", "c.yaml:1: psi.participating is required"},
		{least + "trusted-peer: []", "", `c.yaml:2: unknown key "trusted-peer"; the nearest is "trusted-peers"`},
		{least + "users:\n  - id: sip:a@h\n    allow: [allow-private-call]", "", `c.yaml:4: unknown right "allow-private-call"; the nearest is "private-call"`},
		{least + "operators: [{name: a, token: b, roles: [despatch]}]", "", `c.yaml:2: unknown role "despatch"; the nearest is "dispatch"`},
		{least + "timers: {ring: 60}\nlimits: {calls: -1}", "", "c.yaml:2: \"60\" is not a time with a unit, such as 30s, 5m or 1h\nc.yaml:3: \"-1\" is not a whole number of at least 0"},
		{least + "timers: {session: 10s}", "", "c.yaml:2: 10s is too short: the least is 1m30s"},
		{least + "trusted-peers: [localhost]", "", `c.yaml:2: "localhost" is not an address or a network, such as 192.0.2.0/24, nor a certificate's name, such as tls:core.example.org`},
		{least + "priorities: {emergency: 15}", "", `c.yaml:2: "15" is not a namespace and a priority, such as mcpttp.15`},
		{least + "limits: 5", "", `c.yaml:2: expected keys and values, such as "calls: ..."`},
		{least + least, "", `c.yaml:2: "psi" is set twice`},
		{least + "---\n" + least, "", "c.yaml:2: a second document starts here"},
		{least + "timers:\n\tring: 1s", "", "c.yaml:3: indent with plain spaces, not tabs or no-break spaces"},
		{least + "users: [{id: alice}]", "", `c.yaml:2: "alice" is no URI: it does not start with a scheme such as "sip:"`},
		{least + "users:\n  - id: sip:a@h\n  - id: sip:a@H", "", "c.yaml:4: another user has the id sip:a@h"},
		{least + "users: [{id: sip:a@h, contact: 'sip:a@h;transport=sctp'}]", "", `c.yaml:2: "sip:a@h;transport=sctp" is not a SIP URI over udp, tcp or tls`},
		{least + "users: [&a {<<: *a, id: sip:a@h}]", "", `c.yaml:2: expected keys and values, such as "alert-to: ..."`},
		{least + "users:\n  - {id: sip:a@h, password: *SECRET}", "", "c.yaml:3: no anchor has this name; text that starts with * needs quotes"},
		{least + "operators: [{name: a, token: 0123456789abcdef,SECRET}]", "", "c.yaml:2: " + besideASecret},
		{least + "users: [{id: sip:a@h, password:SECRET}]", "", "c.yaml:2: " + besideASecret},
		{least + "outbound-proxy: sip:a:SECRET@h", "", "c.yaml:2: a URI must not have a password in it"},
		{least + "tokens: {issuer: i, keys: 'https://a:SECRET@h:port/'}", "", "c.yaml:2: the keys' URL is not valid"},
		{withProfile + "    allow: [private-call]", bob, "c.yaml:4: allow comes from the profile: set it there, or do without the profile"},
		{withProfile, "<mcptt-user-profile>\n<Common>", "c.yaml:3: profiles/bob.xml:2: unexpected EOF"},
		{withProfile, strings.Replace(bob, "> 1 <", ">yes<", 1), `c.yaml:3: profiles/bob.xml:27: allow-private-call is "yes", not true or false`},
		{least + "users: [{profile: nobody.xml}]", "", "c.yaml:2: open nobody.xml: no such file or directory"},
	} {
		if _, err := load(t, c.settings, c.profile); err == nil || err.Error() != c.want {
			t.Errorf("got  %v\nwant %s", err, c.want)
		}
	}
}

func TestProfilesFromTheField(t *testing.T) {
	const settings = least + "trusted-peers: 127.0.0.1\nusers:\n  - {profile: profiles/bob.xml, identity: sip:b@h}\n"
	t.Run("an old namespace and a bare id", func(t *testing.T) {
		c := loaded(t, settings, `<mcptt-user-profile xmlns="urn:3gpp:ns:mcpttUserProfile:1.0"><Status>false</Status><Common><MCPTTUserID>bob@h</MCPTTUserID></Common></mcptt-user-profile>`)
		if u := c.User("sip:bob@h"); u == nil || !u.Disabled {
			t.Errorf("got %+v", c.Users[0])
		}
	})
	t.Run("only XUI-URI", func(t *testing.T) {
		if c := loaded(t, settings, `<mcptt-user-profile XUI-URI="sip:bob@h"/>`); c.User("sip:bob@h") == nil {
			t.Errorf("got %+v", c.Users[0])
		}
	})
	t.Run("that of the MCOP client", func(t *testing.T) {
		c := loaded(t, settings, read(t, outside.Reference(t, "samples/mcop-default-user-profile.xml")))
		want := []string{"c.yaml:4: sip:police_chief@organization.org has no rights (in a profile: no ruleset), so calls get 403 with warning 107 or 127"}
		if diff := cmp.Diff(want, c.Warnings); diff != "" {
			t.Error(diff)
		}
	})
}

func TestEveryRightOfTheSchemaIsKnown(t *testing.T) {
	schema := read(t, outside.Reference(t, "schemas/mcptt-user-profile.xsd"))
	names := regexp.MustCompile(`name="allow-([\w-]+)"`).FindAllStringSubmatch(schema, -1)
	for _, name := range names {
		if _, err := right(name[1]); err != nil {
			t.Error(err)
		}
	}
	if len(names) != len(rights) {
		t.Errorf("the schema has %d rights, and we have %d", len(names), len(rights))
	}
}

func BenchmarkHundredThousandUsers(b *testing.B) {
	text := []byte(least + "users:\n")
	for i := range 100_000 {
		text = fmt.Appendf(text, "  - id: sip:u%d@mcptt.example.org\n    identity: sip:u%[1]d@example.org\n    answer-mode: manual\n"+
			"    contact: sip:u%[1]d@127.0.0.1\n    allow: [private-call, manual-commencement, private-call-participation]\n", i)
	}
	for b.Loop() {
		if _, err := Parse("many.yaml", text); err != nil {
			b.Fatal(err)
		}
	}
}
