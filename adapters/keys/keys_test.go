package keys

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/mcptt/mcptt/adapters/internal/eccsi"
	"github.com/mcptt/mcptt/adapters/internal/sakke"
	"github.com/mcptt/mcptt/adapters/keys/testdata/vectors"
)

const alice, bob = "sip:alice@police.example", "sip:bob@fire.example"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func failure[T any](_ T, err error) error { return err }

func says(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, not an error with %q", err, want)
	}
}

func TestUIDVectors(t *testing.T) {
	domain := func(v vectors.Group) Domain {
		return Domain{URI: v.Text("kms_uri"), Period: v.Seconds("key_period"), Offset: v.Seconds("key_period_offset")}
	}
	start := func(v vectors.Group) time.Time { // Some are too late for a Duration.
		return time.Unix(vectors.Since1900(0).Unix()+v.Int("key_period_number")*v.Int("key_period")+v.Int("key_period_offset"), 0)
	}
	v := vectors.Load(t, "ts33180_uid")
	uid, input := must(domain(v).UID(v.Text("identifier"), vectors.Since1900(v.Seconds("ntp_seconds")))), sha256.Sum256(v.Octets("computed_hash_input"))
	v.Expect("uid_base64", uid)
	v.Expect("computed_uid", uid)
	v.Expect("computed_uid", input[:])
	v.Expect("computed_uid", must(domain(v).UID(v.Text("identifier"), start(v))))

	for _, v := range vectors.Load(t, "vendor_uid").List("cases") {
		d, user := domain(v), v.Text("identifier")
		v.Expect("uid", must(d.UID(user, start(v))))
		v.Expect("uid", must(d.UID(user, start(v).Add(d.Period-1))))
		if bytes.Equal(must(d.UID(user, start(v).Add(-1))), v.Octets("uid")) {
			t.Error("the period starts early")
		}
	}
}

func TestUIDRefusesWhatItCannotName(t *testing.T) {
	now := time.Now()
	says(t, failure(Domain{}.UID(alice, now)), "no KMS URI")
	says(t, failure(Domain{URI: "k"}.UID(alice, now)), "key period")
	says(t, failure(Domain{URI: "k", Period: time.Hour, Offset: time.Hour}.UID(alice, now)), "offset")
	says(t, failure(Domain{URI: "k", Period: time.Hour}.UID("", now)), "0 octets")
	says(t, failure(Domain{URI: "k", Period: time.Hour}.UID(alice, time.Time{})), "before the first")
}

func TestEverySourceGivesSoundKeys(t *testing.T) {
	dir := t.TempDir()
	stored := must(CreateLab(dir, "kms.example", time.Hour))
	server := httptest.NewServer(stored.Handler(nil))
	defer server.Close()
	for name, source := range map[string]Source{
		"memory":    must(NewLab("kms.example")),
		"directory": must(Open(dir, "")),
		"http":      must(Open(server.URL+"/", must(stored.Token(alice))+"\n")),
		"version 1": must(Open("testdata/v1", "")),
	} {
		t.Run(name, func(t *testing.T) {
			now := time.Now()
			set := must(source.UserKeys(t.Context(), alice, now))
			uid := must(set.Domain.UID(alice, now))
			must(eccsi.NewSigner(set.Domain.KPAK, uid, set.SSK, set.PVT))
			must(sakke.NewReceiver(set.Domain.Z, uid, set.RSK))
			if got := must(source.DomainOf(t.Context(), "tel:+15550100")); !reflect.DeepEqual(got, set.Domain) {
				t.Errorf("another user has the KMS %v", got)
			}
			says(t, failure(source.DomainOf(t.Context(), "alice")), "no MCPTT ID")
		})
	}
}

// The files in testdata/v1 must open for ever. Their keys guard nothing.
func TestVersion1KeepsItsTokensAndPeers(t *testing.T) {
	lab := must(OpenLab("testdata/v1"))
	if token, peer := must(lab.Token(alice)), must(lab.DomainOf(t.Context(), bob)); token != "f74025ef6047dc3fd0e646b489a5a5f43e76b7dadcef15183b804fe16fb17dd6" || peer.URI != "kms.fire.example" || peer.Period != 24*time.Hour {
		t.Errorf("the token is %s, and the peer %v", token, peer)
	}
}

func TestDirectoryIsPrivateAndNeverOverwritten(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	must(CreateLab(dir, "kms.example", time.Hour))
	path := filepath.Join(dir, secretFile)
	stored := string(must(os.ReadFile(path)))
	says(t, failure(CreateLab(dir, "kms.example", time.Hour)), "already holds")
	if must(os.Stat(path)).Mode().Perm() != 0o600 || must(os.Stat(dir)).Mode().Perm() != 0o700 || len(must(os.ReadDir(dir))) != 1 || string(must(os.ReadFile(path))) != stored {
		t.Error("the directory is readable, untidy or changed")
	}
	for want, text := range map[string]string{
		"version is 2": strings.Replace(stored, `"version": 1`, `"version": 2`, 1),
		"damaged":      strings.Replace(stored, `"z": "04`, `"z": "05`, 1),
		"hexadecimal":  strings.Replace(stored, `"ksak": "`, `"ksak": "x`, 1),
		"token key":    strings.Replace(stored, `"token_key"`, `"other"`, 1),
		"not a":        stored[:100],
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		says(t, failure(Open(dir, "")), want)
	}
}

func TestTrustGivesDomainsToAnotherKMS(t *testing.T) {
	dir := t.TempDir()
	police, fire := must(CreateLab(dir, "kms.police.example", time.Hour)), must(NewLab("kms.fire.example"))
	running := must(OpenLab(dir))
	fromWindows := must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(fire.Public()))
	for _, public := range [][]byte{fromWindows, fire.Public()} {
		if err := police.Trust(public, "Fire.Example", "fire.example"); err != nil {
			t.Fatal(err)
		}
	}
	says(t, police.Trust(must(NewLab("kms.fire.example")).Public(), "rescue.example", "fire.example"), "already has other keys")
	says(t, police.Trust(police.Public(), "rescue.example"), "own URI")
	says(t, police.Trust(fire.Public(), "../kms"), "no domain")
	says(t, police.Trust(fire.Public()), "no domain")
	says(t, police.Trust(bytes.Replace(fire.Public(), []byte(`"z": "04`), []byte(`"z": "05`), 1), "rescue.example"), "no point")
	says(t, fire.Trust(police.Public(), "police.example"), "in memory")
	says(t, failure(running.UserKeys(t.Context(), bob, time.Now())), "whom kms.fire.example serves")
	for user, want := range map[string]*Lab{bob: fire, "sips:bob@FIRE.example.:5061;a=b": fire, alice: police, "sip:x@rescue.example": police, "sip:x@sub.fire.example": police} {
		if got := must(running.DomainOf(t.Context(), user)); !reflect.DeepEqual(got, want.domain) {
			t.Errorf("%s is served by %s", user, got.URI)
		}
	}
}

func TestServerGivesOnlyTheTokensOwnKeys(t *testing.T) {
	lab, now := must(NewLab("kms.example")), time.Now()
	server := httptest.NewServer(lab.Handler(nil))
	defer server.Close()
	source := must(Open(server.URL, must(lab.Token(alice))))
	says(t, failure(source.UserKeys(t.Context(), bob, now)), "401")
	says(t, failure(must(Open(server.URL, must(must(NewLab("kms.example")).Token(alice)))).UserKeys(t.Context(), alice, now)), "401")
	says(t, failure(source.UserKeys(t.Context(), alice, now.Add(2*clockGapMax))), "check the clocks")
	says(t, failure(source.UserKeys(t.Context(), alice, now.AddDate(-500, 0, 0))), "check the clocks")
	for path, want := range map[string]int{pathKeys: 401, pathDomain: 200} {
		response, err := server.Client().Get(server.URL + path + "?user=" + alice)
		if err != nil {
			t.Fatal(err)
		}
		body := must(io.ReadAll(response.Body))
		response.Body.Close()
		if response.StatusCode != want || bytes.Contains(body, []byte("secrets")) || bytes.Contains(body, []byte("rsk")) {
			t.Errorf("%s without a token gives %s: %s", path, response.Status, body)
		}
	}
}

func TestKeysNeverTravelInClear(t *testing.T) {
	says(t, failure(Open("http://kms.example", "token")), "use https") // Open contacts nobody.
	says(t, failure(Open("ftp://kms.example", "token")), "must be like")
	says(t, failure(Open("https://kms.example", " ")), "needs the user's token")
	server := httptest.NewServer(http.RedirectHandler("/elsewhere", http.StatusFound))
	defer server.Close()
	says(t, failure(must(Open(server.URL, "token")).UserKeys(t.Context(), alice, time.Now())), "answers 302")
}

func TestSecretsNeverShow(t *testing.T) {
	lab := must(NewLab("kms.example"))
	set := must(lab.UserKeys(t.Context(), alice, time.Now()))
	var shown bytes.Buffer
	for _, value := range []any{set, &set, lab} {
		fmt.Fprintf(&shown, "%v %+[1]v %[1]x %[1]s", value)
		shown.Write(must(json.Marshal(value)))
		slog.New(slog.NewJSONHandler(&shown, nil)).Info("", "value", value)
	}
	shown.Write(lab.Public())
	for _, secret := range [][]byte{set.RSK, set.SSK, lab.secrets().KSAK, lab.secrets().Master, lab.secrets().TokenKey} {
		for _, form := range []string{fmt.Sprintf("%d", secret), fmt.Sprintf("%x", secret), string(must(json.Marshal(secret)))} {
			if strings.Contains(shown.String(), form) {
				t.Errorf("%s shows", form)
			}
		}
	}
}
