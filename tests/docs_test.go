package tests

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestConformanceNamesTestsThatExist(t *testing.T) {
	exists := map[string]bool{}
	declared := regexp.MustCompile(`(?m)^(?:func (Test\w+)\(|case (\S+)$)`)
	if err := fs.WalkDir(os.DirFS(".."), ".", func(path string, _ fs.DirEntry, err error) error {
		flows, isFlow := strings.CutSuffix(filepath.Base(path), ".txt")
		if err == nil && (isFlow || strings.HasSuffix(path, "_test.go")) {
			for _, match := range declared.FindAllStringSubmatch(string(must(os.ReadFile(filepath.Join("..", path)))), -1) {
				exists[match[1]], exists[flows+"/"+match[2]] = true, true
			}
		}
		return err
	}); err != nil {
		t.Fatal(err)
	}

	for row := range strings.Lines(string(must(os.ReadFile("../docs/conformance.md"))) + string(must(os.ReadFile("../docs/conformance-radio.md")))) {
		cells := strings.Split(row, "|")
		if len(cells) < 5 || cells[3] == " Test " || cells[3] == "---" {
			continue
		}
		for name := range strings.SplitSeq(cells[3], ",") {
			if name = strings.Trim(name, " `"); name == "" || !exists[name] {
				t.Errorf("there is no test %q for %s", name, row)
			}
		}
	}
}
