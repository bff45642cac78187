package cmd

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/format/catalogue"
)

const renameFlagName = "rename-command"

// renameFlag has the real name of each alias.
type renameFlag map[string]string

func (renameFlag) String() string { return "" }
func (renameFlag) Type() string   { return "stringArray" }

func (f renameFlag) Set(text string) error {
	name, alias, _ := strings.Cut(text, "=")
	if alias == "" {
		return errors.New("give the command and the name that the log has for it, as in FLUSHDB=wipe")
	}
	if command, _ := catalogue.Resolve([][]byte{[]byte(name)}); command == nil {
		return fmt.Errorf("%q is no command; the real name comes first", name)
	}
	if other, taken := f[alias]; taken && !strings.EqualFold(other, name) {
		return fmt.Errorf("%q already stands for %s", alias, other)
	}
	f[alias] = strings.ToUpper(name)
	return nil
}

// addRenameFlag gives --rename-command to each of the commands that reads logs.
func addRenameFlag(commands []*cobra.Command) {
	for _, cmd := range commands {
		if !slices.Contains([]string{"rdb-check", "backup", "serve", "version"}, cmd.Name()) {
			cmd.Flags().Var(renameFlag{}, renameFlagName, "`NAME=ALIAS`, as in the server's rename-command; repeatable")
		}
	}
}

func renamedCommands(cmd *cobra.Command) map[string]string {
	flag := cmd.Flags().Lookup(renameFlagName)
	if flag == nil {
		return nil
	}
	renamed, _ := flag.Value.(renameFlag)
	return renamed
}
