package config

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"
)

const clean = `router-id: 192.0.2.1
log-level: warning
timers: {delegation-timeout: 30s, state-timeout: 120s, cleanup-timeout: never}
pces:
  - {name: a, address: 192.0.2.101, port: 4190, dialect: draft, keepalive: 10s}
  - {name: b, address: "2001:db8::1", port: 4191, dialect: draft, keepalive: 10s}
lsps:
  - endpoint: 192.0.2.4
    path: [16002, 16004]
    steer: [198.51.100.0/24]
    delegate: true
    constraints: {bandwidth: 100000000, optimize: te}
  - {endpoint: 192.0.2.5, path: [node 192.0.2.5]}
`

func wide(text string, high int) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		pair := [2]byte{byte(unit), byte(unit)}
		pair[high] = byte(unit >> 8)
		b = append(b, pair[:]...)
	}
	return string(b)
}

func respellings() []string {
	windows := strings.ReplaceAll(clean, "\n", "\r\n")
	files := []string{
		windows, "\ufeff" + windows, wide("\ufeff"+windows, 1), wide("\ufeff"+clean, 0), wide(clean, 1), wide(clean, 0),
		"---\n" + clean + "steering:\n#  - gone\n...\n",
		"x-old: &old {dialect: draft, keepalive: 10s, port: 1}\n" + strings.ReplaceAll(clean, "dialect: draft, keepalive: 10s", "<<: *old"),
	}
	for old, others := range map[string][]string{
		"warning": {"WARNING"}, "draft": {"Draft", "DRAFT"}, "never": {"Never"}, "true": {"Yes", "ON"}, ": te": {": TE"}, "node ": {"Node "},
		"30s": {"30", "30S", "30 s", `"30"`, "30 seconds", "30000ms", "0.5m"}, "120s": {"2m", "2 min", "1m 60s"},
		"100000000":                 {"100M", "100 Mbps", "100mbps", "100Mbit/s", "0.1G", "100000k", "100 Mb/s"},
		"[16002, 16004]":            {"16002/16004", "[16002/16004]", `"16002 / 16004"`, `["16002", "16004"]`},
		"[198.51.100.0/24]":         {"198.51.100.0/24"},
		"192.0.2.101, port: 4190":   {`"192.0.2.101:4190"`, `"192.0.2.101:4190", port: 4190`},
		`"2001:db8::1", port: 4191`: {`"[2001:db8::1]:4191"`, `"[2001:DB8:0::1]", port: 4191`},
	} {
		for _, other := range others {
			files = append(files, strings.ReplaceAll(clean, old, other))
		}
	}
	return files
}

func TestSpellingsMeanTheSame(t *testing.T) {
	want := parse(t, clean)
	for _, text := range respellings() {
		if got, err := Parse("f", []byte(text)); text == clean || !reflect.DeepEqual(got, want) {
			t.Errorf("%v, or another meaning, for:\n%s", err, text)
		}
	}
}

func TestAmbiguitiesAreNamed(t *testing.T) {
	const zero = "has a leading zero"
	for _, c := range []struct{ old, new, where, cause string }{
		{"4190", "04190", "f:5: pces[0].port", zero},
		{"30s", "030", "f:3: timers.delegation-timeout", zero},
		{"16004", "016004", "f:9: lsps[0].path[1]", zero},
		{"[16002, 16004]", "16002/016004", "f:9: lsps[0].path[1]", zero},
		{"192.0.2.4", "192.0.2.04", "f:8: lsps[0].endpoint", zero},
		{"192.0.2.101", "192.0.02.101", "f:5: pces[0].address", zero},
		{"198.51.100.0", "198.051.100.0", "f:10: lsps[0].steer[0]", zero},
		{"100000000", "0100M", "f:12: lsps[0].constraints.bandwidth", zero},
		{"100000000", "100 MBps", "f:12: lsps[0].constraints.bandwidth", "bits per second"},
		{"[16002, 16004]", "16002//16004", "f:9: lsps[0].path[1]", "expected a label"},
		{"[16002, 16004]", "16,002", "f:9: lsps[0].path[0]", "expected a label"},
		{"192.0.2.101", `"192.0.2.101:4189"`, "f:5: pces[0].port", "contradicts"},
		{"192.0.2.101", `"pce:70000"`, "f:5: pces[0].address", "port from 1 to 65535"},
		{"    steer", "\tsteer", "f:10: ", "not tabs"},
		{"    delegate: true", "    delegate: true\n    delegate: false", "f:12: lsps[0].delegate", "already given on line 11"},
		{"lsps:", "---\nlsps:", "f:7: ", "found a second"},
		{"name: a,", "name: a, tls: ,", "f:5: pces[0].tls", "expected keys"},
	} {
		for _, text := range []string{strings.Replace(clean, c.old, c.new, 1), wide("\ufeff"+strings.Replace(clean, c.old, c.new, 1), 1)} {
			if _, err := Parse("f", []byte(text)); err == nil || !strings.HasPrefix(err.Error(), c.where) || !strings.Contains(err.Error(), c.cause) {
				t.Errorf("%s: got %v, want %s and %q", c.new, err, c.where, c.cause)
			}
		}
	}
}

func TestLimits(t *testing.T) {
	bomb := "x-0: &a0 [x, x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 40; i++ {
		bomb += fmt.Sprintf("x-%d: &a%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*a%d, ", i-1), 9))
	}
	if _, err := Parse("f", []byte(bomb+smallest)); err == nil || err.Error() != "f:7: aliases expand beyond the limit of 5000000 values" {
		t.Error(err)
	}
	huge := filepath.Join(t.TempDir(), "huge")
	if err := os.WriteFile(huge, nil, 0o600); err != nil || os.Truncate(huge, 1<<36) != nil {
		t.Fatal(err)
	}
	if _, err := Load(huge); err == nil || !strings.Contains(err.Error(), "limit of 32 MiB") {
		t.Error(err)
	}
}

func TestSecretsStayHidden(t *testing.T) {
	c := parse(t, smallest+`    tcp-md5-key: " hunter2"`)
	if shown := fmt.Sprintf("%s %v %+v %#v", effective(t, c), c, c, c.PCEs[0]); string(c.PCEs[0].TCPMD5Key.Reveal()) != " hunter2" || strings.Contains(shown, "hunter2") {
		t.Error(shown)
	}
	file := filepath.Join(t.TempDir(), "f")
	for _, slip := range []string{
		"    tcp-md5-key: *hunter2", "    tcp-md5-key: !hunter2 x", "    tcp-md5-key: [hunter2]", "    tcp-md5-key:hunter2", "    md5: hunter2",
		"    tcp-md5-key: hunter2" + strings.Repeat("x", 80), "  - {address: b, tcp-md5-key: a,hunter2}", "  - {address: b, tcp-md5-key:hunter2}",
		"  - tcp-md5-key:hunter2", "    tcp-md5-key: " + hidden,
		"    tls:\n      certificate-file: a\n      ca-file: a\n      key-file: |\n        -----BEGIN\n        hunter2",
	} {
		if err := os.WriteFile(file, []byte(smallest+slip), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Load(file); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", slip, err)
		}
	}
}
