// Package vectors reads the published test data for MIKEY-SAKKE.
package vectors

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/internal/outside"
)

// Group is an object of the file. Asking for a member that it lacks ends the test.
type Group struct {
	tb      testing.TB
	members map[string]any
}

// Load returns one of the file's top members.
func Load(tb testing.TB, name string) Group {
	tb.Helper()
	all := Group{tb: tb}
	data, err := os.ReadFile(outside.Reference(tb, "protocol/key-vectors.json"))
	if err == nil {
		err = json.Unmarshal(data, &all.members)
	}
	if err != nil {
		tb.Fatal(err)
	}
	return all.Group(name)
}

func member[T any](g Group, name string) T {
	value, ok := g.members[name].(T)
	if !ok {
		g.tb.Fatalf("the vectors have no %T named %s", value, name)
	}
	return value
}

// Group returns an object.
func (g Group) Group(name string) Group { return Group{g.tb, member[map[string]any](g, name)} }

// List returns an array of objects.
func (g Group) List(name string) (list []Group) {
	for _, item := range member[[]any](g, name) {
		list = append(list, Group{g.tb, item.(map[string]any)})
	}
	return list
}

// Text returns a string.
func (g Group) Text(name string) string { return member[string](g, name) }

// Int returns a number.
func (g Group) Int(name string) int64 { return int64(member[float64](g, name)) }

// Seconds returns a number as a duration.
func (g Group) Seconds(name string) time.Duration { return time.Duration(g.Int(name)) * time.Second }

// Since1900 returns the time of an NTP timestamp.
func Since1900(d time.Duration) time.Time { return time.Date(1900, 1, 1, 0, 0, 0, 0, time.UTC).Add(d) }

// Octets returns some members, decoded and joined.
func (g Group) Octets(names ...string) (all []byte) {
	for _, name := range names {
		decode := hex.DecodeString
		if strings.HasSuffix(name, "_base64") {
			decode = base64.StdEncoding.DecodeString
		}
		data, err := decode(g.Text(name))
		if err != nil {
			g.tb.Fatal(err)
		}
		all = append(all, data...)
	}
	return all
}

// Point returns the members that end in x and y as 04 ‖ x ‖ y.
func (g Group) Point(name string) []byte { return append([]byte{4}, g.Octets(name+"x", name+"y")...) }

// Expect fails the test unless a member has a value.
func (g Group) Expect(name string, got []byte) {
	g.tb.Helper()
	if want := g.Octets(name); !bytes.Equal(got, want) {
		g.tb.Errorf("%s is %X, not %X", name, got, want)
	}
}
