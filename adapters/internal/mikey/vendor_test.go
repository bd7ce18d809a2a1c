package mikey

import (
	"bytes"
	"context"
	"encoding/binary"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/keys"
	"github.com/mcptt/mcptt/adapters/keys/testdata/vectors"
)

func TestVendorKeyDerivation(t *testing.T) {
	v := vectors.Load(t, "vendor_srtp_kdf")
	m := deriveMaster(v.Octets("key"), byte(v.Int("cs_id")), binary.BigEndian.Uint32(v.Octets("csb_id")), v.Octets("rand"))
	v.Expect("master_key", m.key)
	v.Expect("master_salt", m.salt)
}

// vendor is the KMS of the vendor's message.
type vendor struct{ vectors.Group }

func (v vendor) DomainOf(context.Context, string) (keys.Domain, error) {
	return keys.Domain{URI: v.Text("kms_uri"), Period: v.Seconds("key_period"), Offset: v.Seconds("key_period_offset"), KPAK: v.Octets("KPAK"), Z: v.Octets("Z")}, nil
}

func (v vendor) UserKeys(ctx context.Context, user string, _ time.Time) (keys.Set, error) {
	u := v.Group.Group("initiator")
	if user != u.Text("uri") {
		u = v.Group.Group("responder")
	}
	domain, err := v.DomainOf(ctx, user)
	return keys.Set{Domain: domain, RSK: u.Octets("RSK"), SSK: u.Octets("SSK"), PVT: u.Octets("PVT")}, err
}

func TestVendorMessageOpens(t *testing.T) {
	v := vectors.Load(t, "vendor_pck_i_message")
	ctx, data, at := t.Context(), v.Octets("i_message_base64"), vectors.Since1900(v.Seconds("ntp_seconds"))
	from, to := v.Group("initiator").Text("uri"), v.Group("responder").Text("uri")
	caller, callee := NewRing(from, vendor{v}), NewRing(to, vendor{v})
	v.Group("initiator").Expect("uid", must(caller.own(ctx, at)).uid)
	v.Group("responder").Expect("uid", must(callee.own(ctx, at)).uid)

	refused(t, callee, data, nil, at, "does not name its sender")
	refused(t, callee, data, []string{alice}, at, "does not name its sender")
	refused(t, caller, data, []string{from}, at, "is not for")
	key, sender, err := callee.Accept(ctx, data, []string{alice, from}, at)
	if err != nil || sender != from {
		t.Fatalf("from %q: %v", sender, err)
	}
	m := must(parse(data))
	pck := must(must(callee.own(ctx, at)).receiver.Decapsulate(m.sakke))
	v.Expect("pck", pck[:])
	v.Expect("pck_id", binary.BigEndian.AppendUint32(nil, key.id))
	v.Expect("rand", m.rand)

	for _, stream := range v.List("computed_srtp") {
		derived := deriveMaster(pck[:], byte(stream.Int("cs_id")), key.id, m.rand)
		stream.Expect("master_key", derived.key)
		stream.Expect("master_salt", derived.salt)
		got, want := must(must(key.Protect(stream.Int("cs_id") == 0)).Seal(speech(7, 1))), sealByHand(derived, key.id, 0, speech(7, 1))
		if !bytes.Equal(got, want) {
			t.Errorf("CS-ID %d sends %x, not %x", stream.Int("cs_id"), got, want)
		}
	}

	fields := map[string][]byte{"RAND": m.rand, "SAKKE": m.sakke, "SIGN": m.signature}
	for _, part := range v.List("computed_layout") {
		if !bytes.HasSuffix(data[part.Int("offset"):][:part.Int("length")], fields[part.Text("payload")]) {
			t.Errorf("%s was read from the wrong place", part.Text("payload"))
		}
	}

	back, _, err := callee.Offer(ctx, from, at) // The vendor's keys work in the other direction too.
	if err == nil {
		_, _, err = caller.Accept(ctx, back, []string{to}, at)
	}
	if err != nil {
		t.Error(err)
	}
}
