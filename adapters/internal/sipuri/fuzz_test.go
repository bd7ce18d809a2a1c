package sipuri

import "testing"

func FuzzAnAddressHasOneSpelling(f *testing.F) {
	for _, seed := range []string{
		`"A \"b\"" <sips:%61l+ice:secret@[2001:DB8::1]:5061;transport=TCP?x=y>;tag=1;+sip.instance="<urn:a;b>"`,
		`Bob <tel:(030)-1.2;phone-context=Example.org>`, `sip:+49-30@host;user=phone;lr, <urn:x:y>`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		value, _ := CutValue(text)
		a, err := ParseAddress(value)
		if err != nil {
			return
		}
		if again, err := ParseAddress(a.String()); err != nil || again.URI != a.URI || again.String() != a.String() {
			t.Errorf("%q comes back as %q (%v)", a, again, err)
		}
		id, _ := Identity(a.URI)
		if again, err := Identity(id); err != nil || again != id {
			t.Errorf("%q is %q, and that is %q (%v)", a.URI, id, again, err)
		}
	})
}
