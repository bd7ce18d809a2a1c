package keys

import (
	"bytes"
	"testing"
	"time"
)

func FuzzADocumentThatIsReadCanBeUsed(f *testing.F) {
	lab, err := NewLab("kms.example.org")
	if err != nil {
		f.Fatal(err)
	}
	secret := describe(kindSecret, lab.domain)
	secret.Secrets = *lab.secrets()
	f.Add(lab.Public())
	f.Add(secret.encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, kind := range []string{kindPublic, kindSecret, kindUser} {
			d, err := decode(kind, data)
			if err != nil {
				continue
			}
			if again, err := decode(kind, d.encode()); err != nil || !bytes.Equal(again.encode(), d.encode()) {
				t.Errorf("%s is read again as %s: %v", d.encode(), again.encode(), err)
			}
			if _, err := d.domain().UID("sip:alice@example.org", time.Unix(1<<33, 0)); err != nil {
				t.Error(err)
			}
			if lab, err := newLab(d.domain(), d.Secrets); err == nil && len(lab.domain.Z) != 257 {
				t.Errorf("its secrets give the public key %x", lab.domain.Z)
			}
		}
	})
}
