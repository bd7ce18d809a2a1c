package service

import "testing"

func TestAnEmptyAddressIsNotEveryAddress(t *testing.T) {
	for _, o := range []Options{{SIP: "127.0.0.1:0"}, {HTTP: "127.0.0.1:0"}} {
		o.Data = t.TempDir()
		if s, err := Start(t.Context(), o); err == nil {
			t.Errorf("it listens on %s and %s (%v)", s.SIPAddress(), s.HTTPAddress(), s.Close())
		}
	}
}
