package test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestConformanceNamesRealTests(t *testing.T) {
	var known strings.Builder
	for _, pattern := range []string{"*_test.go", "../*/*/*_test.go"} {
		files, _ := filepath.Glob(pattern)
		for _, file := range files {
			source, err := os.ReadFile(file)
			must(t, err)
			known.Write(source)
		}
	}
	page, err := os.ReadFile("../docs/conformance.md")
	must(t, err)
	tables, _, _ := strings.Cut(string(page), "## Where pccd departs")
	names := regexp.MustCompile("`([^`]+)`").FindAllStringSubmatch(tables, -1)
	for _, name := range names {
		if _, err := os.Stat("../pkg/lsp/testdata/" + name[1] + ".txt"); err != nil && !strings.Contains(known.String(), "func "+name[1]+"(") {
			t.Errorf("there is no test or transcript %s", name[1])
		}
	}
	if len(names) == 0 {
		t.Error("the page names no tests")
	}
}
