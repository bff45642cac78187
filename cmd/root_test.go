package cmd

import (
	"context"
	"errors"
	"regexp"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/encoding/confline"
)

var callOfRedisx = regexp.MustCompile(`(^|[|&])\s*redisx `)

func TestEveryCommandHasExamples(t *testing.T) {
	for _, cmd := range NewRoot().Commands() {
		if cmd.Short == "" || !strings.Contains(cmd.Example, "redisx "+cmd.Name()) {
			t.Errorf("%s lacks a summary or examples", cmd.Name())
		}
		for line := range strings.Lines(cmd.Example) {
			for _, call := range callOfRedisx.Split(line, -1)[1:] {
				if err := parseExample(call); err != nil {
					t.Errorf("redisx %s: %v", strings.TrimSpace(call), err)
				}
			}
		}
	}
}

// parseExample checks the flags and arguments that follow "redisx" in a shell line.
func parseExample(call string) error {
	for _, operator := range []string{" | ", " > ", " < ", " && ", " || ", " # "} {
		call, _, _ = strings.Cut(call, operator)
	}
	args, ok := confline.Split(strings.TrimSpace(call))
	if !ok {
		return errors.New("unbalanced quotes")
	}
	cmd, args, err := NewRoot().Find(args)
	if err != nil || cmd.DisableFlagParsing {
		return err
	}
	cmd.SetContext(context.Background())
	if err := cmd.ParseFlags(args); err != nil {
		return err
	}
	return errors.Join(cmd.ValidateArgs(cmd.Flags().Args()), cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
}
