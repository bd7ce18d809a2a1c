package config

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"
)

var placed = regexp.MustCompile(`^[^\n]*\.(yaml|xml):\d+: `)

func FuzzAnErrorHasItsPlace(f *testing.F) {
	f.Add(example)
	f.Add([]byte(least + `timers: &t {ring: 5s}
trusted-peers: [127.0.0.1/32]
registrar: {realm: example.org}
operators: [{name: a, token: a-long-random-string, roles: [admin]}]
partners: [{name: b, domains: [b.example], peers: [192.0.2.1/32], participating: "sip:p@b.example"}]
aliases: [{id: "sip:m@x", seats: 2, users: ["sip:a@x"]}]
users: [&a {id: "sip:a@x", allow: private-call, forward: {when: no-answer, after: 2s, to: "sip:b@x"}}, {<<: *a, id: "sip:b@x"}]`))
	path := filepath.Join(f.TempDir(), "c.yaml")
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := Parse(path, data); err != nil && !placed.MatchString(err.Error()) {
			t.Errorf("no file and line in: %v", err)
		}
	})
}

func FuzzProfiles(f *testing.F) {
	for _, name := range []string{"testdata/bob.xml", "testdata/service.xml"} {
		seed, err := os.ReadFile(name)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(seed)
	}
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, document []byte) {
		if err := os.WriteFile(filepath.Join(dir, "p.xml"), document, 0o600); err != nil {
			t.Fatal(err)
		}
		for _, use := range []string{"users: [{profile: p.xml}]", "service-configuration: p.xml"} {
			if _, err := Parse(filepath.Join(dir, "c.yaml"), []byte(least+use)); err != nil && !placed.MatchString(err.Error()) {
				t.Errorf("no file and line in: %v", err)
			}
		}
	})
}
