package promises

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"gopkg.in/yaml.v3"

	"github.com/pccd/pccd/pkg/config"
)

// flatten gives a line to each value in a decoded document.
func flatten(at string, v any) (list []string) {
	switch v := v.(type) {
	case map[string]any:
		for key, item := range v {
			list = append(list, flatten(at+"."+key, item)...)
		}
	case []any:
		for i, item := range v {
			list = append(list, flatten(fmt.Sprintf("%s[%d]", at, i), item)...)
		}
	default:
		list = append(list, fmt.Sprint(at, " ", v))
	}
	return list
}

func flattenText(t *testing.T, text []byte) []string {
	var v any
	must(t, yaml.Unmarshal(text, &v))
	return flatten("", v)
}

// The files are never edited. A release with new keys adds another.
func TestEarlierFilesMeanTheSame(t *testing.T) {
	files, err := filepath.Glob("testdata/config-*.yaml")
	must(t, err)
	used, index := map[string]bool{}, regexp.MustCompile(`\[\d*\]`)
	for _, file := range files {
		text, err := os.ReadFile(file)
		must(t, err)
		cfg, err := config.Parse(file, text)
		must(t, err)
		effective, err := json.Marshal(cfg)
		must(t, err)
		keep(t, strings.TrimSuffix(file, "yaml")+"txt", flattenText(t, effective))
		for _, line := range flattenText(t, text) {
			used[index.ReplaceAllString(strings.Fields(line)[0], "")] = true
		}
	}
	for _, line := range lines(t, "testdata/keys.txt") {
		if words := strings.Fields(index.ReplaceAllString(line, "")); words[0] == "pccd" && !used[words[1]] {
			t.Errorf("no testdata/config-*.yaml has %s", words[1])
		}
	}
}
