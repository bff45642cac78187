package main

import (
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/redisx/redisx/cmd"
)

func TestManPagesListEveryFlag(t *testing.T) {
	for _, command := range cmd.NewRoot().Commands() {
		files := tree{}
		if err := files.addManPage(command, "1.0"); err != nil {
			t.Fatal(err)
		}
		page := string(files["man/redisx-"+command.Name()+".1"])
		command.Flags().VisitAll(func(flag *pflag.Flag) {
			if !flag.Hidden && !strings.Contains(page, `\fB--`+flag.Name+`\fP`) {
				t.Errorf("the page of %s lacks --%s", command.Name(), flag.Name)
			}
		})
	}
}
