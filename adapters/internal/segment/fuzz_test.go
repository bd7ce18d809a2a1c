package segment

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
)

// A change to the file itself would seldom get past Zstandard's checksums, so the parts are made up and then packed.
func FuzzForgedFiles(f *testing.F) {
	record := `{"version":1,"time":"2026-03-01T14:02:11Z","node":"n","aggregate":"call.a","number":1,"input":{"type":"Upkeep","data":{}}}` + "\n"
	f.Add(Append(nil, eventlog.Entry{Aggregate: "call.a", Sequence: 7, Data: []byte(record)}), []byte("\ncall.a -1\n"),
		[]byte(`{"blocks":[{"first":7,"last":7,"from":"2026-03-01T14:02:11Z","until":"2026-03-01T14:02:11Z"}],"parts":{"calls":{"at":0,"length":9}}}`))
	path := filepath.Join(f.TempDir(), "file.zst")
	f.Fuzz(func(t *testing.T, text, table, changes []byte) {
		if err := os.WriteFile(path, forged(text, table, changes), 0o600); err != nil {
			t.Fatal(err)
		}
		for e, err := range Stream(bytes.NewReader(text)) {
			if err == nil && !bytes.Contains(text, e.Data) {
				t.Errorf("the stream has no %q", e.Data)
			}
		}
		_ = Check(path, nil) // It must only not panic.
		file, err := Open(path, nil)
		if err != nil {
			return
		}
		defer file.Close()
		var all, found []uint64
		audited := true
		for e, err := range file.Audited() {
			if audited = err == nil; e.Aggregate == "call.a" && e.Sequence > 0 {
				all = append(all, e.Sequence)
			}
		}
		for e, err := range file.Read(eventlog.Query{Aggregate: "call.a"}) {
			if err == nil {
				found = append(found, e.Sequence)
			}
		}
		if audited && len(found) < len(all) {
			t.Errorf("it passes the audit, yet a search finds %v of %v", found, all)
		}
	})
}

func forged(text, table, changes []byte) []byte {
	var plain Key
	block, part := plain.pack(text, 0, false), plain.pack(table, 0, true)
	index := Index{Version: version, Blocks: []Block{{span: span{0, len(block)}}}, Parts: map[string]span{aggregatesPart: {int64(len(block)), len(part)}}}
	_ = json.Unmarshal(changes, &index) // What it has read by then will do.
	encoded, _ := json.Marshal(index)
	trailer := skippable(trailerMagic, binary.LittleEndian.AppendUint64(nil, uint64(len(block)+len(part))))
	return bytes.Join([][]byte{block, part, plain.pack(encoded, 0, true), trailer}, nil)
}
