package config

import (
	"slices"
	"strings"
	"testing"
)

func TestWhichListsMayNameAnAlias(t *testing.T) {
	const settings = least + "trusted-peers: 127.0.0.1\nusers:\n  - {id: sip:alice@h, LIST}\naliases: [{id: sip:duty@h, users: [sip:alice@h]}]\n"
	for list, want := range map[string]string{
		"may-call: [sip:duty@h]":          "",
		"emergency-to: [sip:duty@h]":      "",
		"alert-to: [sip:duty@h]":          "",
		"may-call: [sip:ghost@h]":         "c.yaml:4: a list of sip:alice@h names sip:ghost@h, who is not a user",
		"may-be-called-by: [sip:duty@h]":  "c.yaml:4: a list of sip:alice@h names sip:duty@h, who is not a user: may-be-called-by takes no alias",
		"may-be-called-by: [sip:ghost@h]": "c.yaml:4: a list of sip:alice@h names sip:ghost@h, who is not a user",
		"may-be-called-by: [sip:alice@h]": "",
	} {
		warnings := loaded(t, strings.Replace(settings, "LIST", list, 1), "").Warnings
		warnings = slices.DeleteFunc(warnings, func(w string) bool { return !strings.Contains(w, "a list of") })
		if got := strings.Join(warnings, "\n"); got != want {
			t.Errorf("%s:\ngot  %q\nwant %q", list, got, want)
		}
	}
}
