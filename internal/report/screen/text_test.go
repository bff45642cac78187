package screen

import (
	"testing"

	"github.com/redisx/redisx/internal/base/terminal"
)

func TestWrapKeepsCommandsAndKeysWhole(t *testing.T) {
	for _, path := range []string{"plain", "two  words", "it's a file", "a\x1b b", "a b\n", `a "b`} {
		call := "redisx repair " + terminal.ShellWord(path) + " -o OUT"
		message := "Run '" + call + "' to mend it's end"
		if got, want := Wrap(message, 10, " "), "Run\n '"+call+"'\n to mend\n it's end"; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
		if got := Wrap("Next: "+call, 10, " "); got != "Next:\n "+call {
			t.Errorf("got %q for %q", got, call)
		}
		if got := NextCommand("run 'redisx check' on it\n" + message); got != call {
			t.Errorf("the next command is %q, want %q", got, call)
		}
	}
	for line, want := range map[string]string{
		`  key "a b \" c": is bad`: "  key\n \"a b \\\" c\":\n is bad",
		"日本語 日本語 x":                "日本語\n 日本語 x",
	} {
		if got := Wrap(line, 10, " "); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
