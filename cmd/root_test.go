package cmd

import "testing"

func TestEveryCommandHasExamples(t *testing.T) {
	for _, cmd := range NewRoot().Commands() {
		if !cmd.Hidden && (cmd.Short == "" || cmd.Example == "") {
			t.Errorf("%s lacks a summary or examples", cmd.Name())
		}
	}
}
