package archive

import (
	"path/filepath"
	"testing"
)

// Other nodes name the files that are copied from them.
func FuzzANameStaysInItsDirectory(f *testing.F) {
	f.Add("records-000000000001-000000000136-20261220T053357Z-20261220T053418Z.zst")
	f.Add("records-000000000000-000000000136-20261220T053357Z-20261220T053418Z.zst")
	f.Add("snapshot-000000000136-20261220T053418Z.zst")
	f.Add("snapshot-000000000136-../../../../../a.zst")
	f.Fuzz(func(t *testing.T, text string) {
		if n, ours := ParseName(text); ours && (filepath.Base(text) != text || n.After >= n.Through || n.Snapshot && n.After != 0) {
			t.Errorf("%q is read as %+v", text, n)
		}
	})
}
