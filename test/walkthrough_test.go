package test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// walkStep is a command in a topology's README, and the lines shown under it.
type walkStep struct {
	section string // the heading above it
	command string
	lines   []string
}

// walkThrough reads the console blocks of contrib/containerlab/NAME/README.md.
func walkThrough(t testing.TB, name string) (steps []walkStep) {
	t.Helper()
	page, err := os.ReadFile(filepath.Join(filepath.Dir(clabPath(name)), "README.md"))
	must(t, err)
	var section, block string
	for line := range strings.SplitSeq(string(page), "\n") {
		switch {
		case strings.HasPrefix(line, "```"):
			block = line[3:]
		case block == "" && strings.HasPrefix(line, "#"):
			section = strings.TrimLeft(line, "# ")
		case block != "console":
		case strings.HasPrefix(line, "$ docker "):
			steps = append(steps, walkStep{section: section, command: line[2:]})
		case steps == nil || strings.HasPrefix(line, "$"):
			t.Fatalf("%s: expected a docker command, found %q", name, line)
		default:
			steps[len(steps)-1].lines = append(steps[len(steps)-1].lines, line)
		}
	}
	if steps == nil {
		t.Fatalf("%s has no walk-through", name)
	}
	return steps
}

// walk follows the steps. One that shows output is repeated until it prints
// that; any other runs once, and must succeed.
func walk(t testing.TB, steps []walkStep, docker func(args ...string) (string, error)) {
	t.Helper()
	for _, s := range steps {
		run := func() (string, error) { return docker(words(s.command)[1:]...) }
		if s.lines != nil {
			awaitOutput(t, s.command, s.lines, run)
		} else if out, err := run(); err != nil {
			t.Fatalf("%s: %v: %s", s.command, err, out)
		}
	}
}

func awaitOutput(t testing.TB, command string, lines []string, run func() (string, error)) {
	t.Helper()
	eventually(t, func() string {
		out, err := run()
		return unless(shows(out, lines), "%s (%v) printed:\n%s\nwant:\n%s", command, err, out, strings.Join(lines, "\n"))
	})
}

// shows reports whether out has the lines in order, with any others between.
// Spacing is free, and "..." stands for any text within a line.
func shows(out string, lines []string) bool {
	tidy := func(line string) string { return strings.Join(strings.Fields(line), " ") }
	for line := range strings.Lines(out) {
		if len(lines) > 0 && regexp.MustCompile("^"+strings.ReplaceAll(regexp.QuoteMeta(tidy(lines[0])), `\.\.\.`, ".*")+"$").MatchString(tidy(line)) {
			lines = lines[1:]
		}
	}
	return len(lines) == 0
}

func TestShows(t *testing.T) {
	const out = "State    up\nControl  delegated to backup\n"
	for lines, want := range map[string]bool{
		"State up|Control ... backup": true, "Control delegated...": true,
		"Control ...|State up": false, "Control delegated": false, "State...backup": false, "State u.": false,
	} {
		if shows(out, strings.Split(lines, "|")) != want {
			t.Errorf("%q: want %v", lines, want)
		}
	}
}
