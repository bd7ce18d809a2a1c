package sipuri

import "testing"

func TestIdentity(t *testing.T) {
	for written, want := range map[string]string{
		"\n SIP:Alice@Example.ORG\t":                              "sip:Alice@example.org",
		"sip:%61lice@example.org;transport=tcp?Subject=x":         "sip:alice@example.org",
		"sip:alice:secret@example.org:5070":                       "sip:alice@example.org:5070",
		"sip:a%3bb;c%2f@example.org":                              "sip:a%3Bb;c%2F@example.org",
		"sip:jörg@example.org":                                    "sip:j%C3%B6rg@example.org",
		"sip:100%@example.org":                                    "sip:100%25@example.org",
		"sip:mcptt-orig.example.org":                              "sip:mcptt-orig.example.org",
		"sip:bob@[0:0::1]:5060":                                   "sip:bob@[::1]:5060",
		"sip:%2B1-202-555-0101;npdi@example.org;USER=phone;cpc=x": "sip:+12025550101@example.org",
		"sip:unit-7@example.org":                                  "sip:unit-7@example.org",
		"tel:+1(202)555.0101;cpc=ordinary":                        "tel:+12025550101",
		"TEL:70-42;Phone-Context=Example.org":                     "tel:7042;phone-context=example.org",
		"URN:uuid:AB":                                             "urn:uuid:AB",
	} {
		got, err := Identity(written)
		again, _ := Identity(got)
		if err != nil || got != want || again != want {
			t.Errorf("%q gives %q and then %q (%v), want %q", written, got, again, err, want)
		}
	}
	for _, bad := range []string{
		"", "alice", "alice@example.org", "sip:", "sip:@example.org", "sip:a@", "sip:a b@example.org", "<sip:a@example.org>",
		"sip:a@example.org:65536", "sip:a@[::1", "sip:a@[::1]x", "sip:a@exa/mple.org", "sip:a@example.org\r\nVia: x", "tel:;x",
	} {
		if got, err := Identity(bad); err == nil {
			t.Errorf("%q gives %q, want an error", bad, got)
		}
	}
}

func TestAddress(t *testing.T) {
	for written, want := range map[string]string{
		`sip:a@h ; tag = 5`:                        `<sip:a@h>;tag=5`,
		`Ann<sip:a@h;lr>`:                          `Ann <sip:a@h;lr>`,
		`"A <b>; \"c\"" < sip:a@h > ;x="1;2,<" ;y`: `"A <b>; \"c\"" <sip:a@h>;x="1;2,<";y`,
		`Bell, Alexander <sip:a@h>`:                `"Bell, Alexander" <sip:a@h>`,
		`sip:a@h;+sip.instance="<urn:uuid:1>"`:     `<sip:a@h>;+sip.instance="<urn:uuid:1>"`,
		`<tel:+1>;;`:                               `<tel:+1>`,
		`"open <sip:a@h>`:                          ``,
		`<sip:a@h`:                                 ``,
		`<sip:a@h> trailing`:                       ``,
		`"A" B <sip:a@h>`:                          ``,
	} {
		a, err := ParseAddress(written)
		if (err != nil) != (want == "") || err == nil && a.String() != want {
			t.Errorf("%s gives %s (%v), want %s", written, a, err, want)
		}
	}
}

func TestQuotedTextStaysText(t *testing.T) {
	if got := Unquote(Quote(`a "b" \ c`)); got != `a "b" \ c` {
		t.Errorf("came back as %s", got)
	}
	if got := Quote("a\r\nVia: b"); got != `"a  Via: b"` {
		t.Errorf("quoted as %s", got)
	}
}
