package config

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/mcptt/mcptt/internal/outside"
)

func withService(t *testing.T, document, more string) (*Config, error) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "service.xml"), []byte(document), 0o600); err != nil {
		t.Fatal(err)
	}
	return Parse(filepath.Join(dir, "mcptt.yaml"), []byte(least+"\n"+more+"\nservice-configuration: service.xml\ntrusted-peers: [127.0.0.1]"))
}

func TestServiceConfiguration(t *testing.T) {
	document := read(t, "testdata/service.xml")
	c, err := withService(t, document, "timers: {floor-grace: 1s}")
	if err != nil {
		t.Fatal(err)
	}
	want := Timers{
		Ring: time.Minute, Session: 30 * time.Minute, PrivateCall: 10 * time.Minute, FullDuplexCall: 2 * time.Hour,
		FloorIdle: 20 * time.Second, FloorTalk: 45 * time.Second, FloorSilence: 2500 * time.Millisecond, FloorGrace: time.Second, Mapping: time.Minute,
	}
	if c.Timers != want || c.Priorities != (Priorities{"mcpttq.14", "mcpttq.2"}) || c.Limits.DevicesPerUser != 3 || len(c.Warnings) > 0 {
		t.Errorf("got %+v", c)
	}
	if c, _ = withService(t, strings.Replace(document, "<integrity-protection>false</integrity-protection>", "", 1), ""); !strings.Contains(fmt.Sprint(c.Warnings), "integrity-protection is not false") {
		t.Errorf("the warnings are %q", c.Warnings)
	}
	if _, err = withService(t, strings.Replace(document, "PT20S", "20", 1), ""); !strings.Contains(fmt.Sprint(err), "service.xml:6: hang-time") {
		t.Errorf("got %v", err)
	}
	outside.CheckXML(t, [][]byte{[]byte(document)})
}

// What the API gives out can be put back, and what the log holds gives the same user.
func TestAnEntryLosesNothing(t *testing.T) {
	c := loaded(t, documented(t)+`  - {id: "tel:+15550100", disabled: true, max-duration: 90s, max-devices: 2, alert-to: nobody, controlling: {private: off}}`, read(t, "testdata/bob.xml"))
	for _, u := range c.Users {
		data, _ := json.Marshal(u.Entry())
		put, err := c.ParseUser(u.ID, data)
		if diff := cmp.Diff([]*User{u, u}, []*User{put, UserOf(u.Entry())}, cmpopts.EquateEmpty()); err != nil || diff != "" {
			t.Error(err, diff)
		}
	}
}

func TestDeploymentSettingsAreChecked(t *testing.T) {
	for settings, want := range map[string]string{
		"tokens: {keys: k.pem}":                                     "needs the issuer",
		"tokens: {issuer: i, keys: 'http://id.example.org'}":        "by https",
		"trusted-peers: [core.example.org]":                         "tls:core.example.org",
		"outbound-proxy: 'sip:core;transport=ws'":                   "udp, tcp or tls",
		"registrar: {algorithms: [SHA-256], md5-agents: [Old]}":     "needs MD5",
		`registrar: {md5-agents: [" "]}`:                            "every client",
		"registrar: {algorithms: [SHA256]}":                         `nearest is "SHA-256"`,
		"users: [{id: 'sip:a@x', password: a-long-password}]":       "goes with a SIP identity",
		"users: [{id: 'sip:a@x', controlling: {private: sip:p@y}}]": "nor in a partner's domain",
		"partners: [{name: fire}]":                                  "a partner needs",
		"limits: {devices-per-user: 33}":                            "up to 32",
	} {
		if _, err := Parse("mcptt.yaml", []byte(least+"\n"+settings)); !strings.Contains(fmt.Sprint(err), want) || strings.Contains(fmt.Sprint(err), "a-long") {
			t.Errorf("%s: %v", settings, err)
		}
	}
}

func BenchmarkLoad100000Users(b *testing.B) {
	text := []byte(least + "\ntrusted-peers: [127.0.0.1]\nusers:\n")
	for i := range 100_000 {
		text = fmt.Appendf(text, `  - id: sip:u%[1]d@mcptt.example.org
    identity: sip:u%[1]d@example.org
    password: the-password-of-%[1]d
    answer-mode: manual
    allow: [private-call, manual-commencement, private-call-participation, emergency-private-call]
    may-call: [sip:u0@mcptt.example.org, sip:u1@mcptt.example.org]
`, i)
	}
	for b.Loop() {
		if c, err := Parse("mcptt.yaml", text); err != nil || len(c.Users) != 100_000 {
			b.Fatal(err)
		}
	}
}

func TestEqualPrioritiesInTheServiceConfiguration(t *testing.T) {
	document := strings.Replace(read(t, "testdata/service.xml"), "priority>14<", "priority>2<", 1)
	if _, err := withService(t, document, ""); !strings.Contains(fmt.Sprint(err), "mcptt.yaml:4: the emergency priority is the same") {
		t.Errorf("got %v", err)
	}
}

func TestAMergeCanNameTheServiceConfiguration(t *testing.T) {
	for settings, want := range map[string]int{
		"<<: {service-configuration: service.xml}":                                  3,
		"<<: [{timers: {ring: 1s}}, {<<: {service-configuration: service.xml}}]":    3,
		"<<: {service-configuration: service.xml}\nlimits: {devices-per-user: 2}":   2,
		"<<: {service-configuration: gone.xml}\nservice-configuration: service.xml": 3,
	} {
		if c, err := Parse("testdata/mcptt.yaml", []byte(least+settings)); err != nil || c.Limits.DevicesPerUser != want {
			t.Errorf("%s: got %+v, %v", settings, c, err)
		}
	}
}

func TestAnEmptyEntryIsNotTakenForAFile(t *testing.T) {
	if _, err := Example().ParseUser("sip:a@x", nil); !strings.Contains(fmt.Sprint(err), "give the user's entry") {
		t.Errorf("got %v", err)
	}
}
