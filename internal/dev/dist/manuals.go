package main

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"

	"github.com/redisx/redisx/cmd"
)

// tree maps paths with forward slashes to contents.
type tree map[string][]byte

const noticesName = "THIRD-PARTY-NOTICES"

// manuals returns all that is shipped beside the binary.
func (r *release) manuals() (tree, error) {
	root, files := cmd.NewRoot(), tree{}
	root.DisableAutoGenTag = true
	var bash, zsh, fish, powerShell bytes.Buffer
	err := errors.Join(
		root.GenBashCompletionV2(&bash, true), root.GenZshCompletion(&zsh),
		root.GenFishCompletion(&fish, true), root.GenPowerShellCompletionWithDesc(&powerShell),
		files.copyFrom("README.md"), files.copyFrom("docs"),
	)
	files["completions/redisx.bash"], files["completions/_redisx"] = bash.Bytes(), zsh.Bytes()
	files["completions/redisx.fish"], files["completions/redisx.ps1"] = fish.Bytes(), powerShell.Bytes()

	for _, command := range append(root.Commands(), root) {
		if command.IsAvailableCommand() {
			err = errors.Join(err, files.addManPage(command, r.version))
		}
	}
	return files, err
}

func (t tree) addManPage(command *cobra.Command, version string) error {
	var page bytes.Buffer
	command.Long = asMarkdown(command.Long)
	err := doc.GenMan(command, &doc.GenManHeader{Section: "1", Source: "redisx " + version, Manual: "redisx manual"}, &page)
	t["man/"+strings.ReplaceAll(command.CommandPath(), " ", "-")+".1"] = page.Bytes()
	return err
}

// asMarkdown keeps the layout of paragraphs that have indented lines.
func asMarkdown(help string) string {
	paragraphs := strings.Split(help, "\n\n")
	for i, paragraph := range paragraphs {
		if strings.HasPrefix(paragraph, " ") || strings.Contains(paragraph, "\n ") {
			paragraphs[i] = "```\n" + paragraph + "\n```"
		}
	}
	return strings.Join(paragraphs, "\n\n")
}

func (t tree) copyFrom(root string) error {
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			t[filepath.ToSlash(path)], err = os.ReadFile(path)
		}
		return err
	})
}

// notices gathers the licences of the modules in a binary, which ask for that.
func notices(environment []string) ([]byte, error) {
	const format = `{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{else}}Go {{.Root}}{{end}}`
	listing, err := output(environment, "go", "list", "-deps", "-f", format, "./cmd/redisx")
	if err != nil {
		return nil, err
	}
	var text []byte
	for _, line := range slices.Compact(slices.Sorted(strings.Lines(listing))) {
		module, dir, _ := strings.Cut(strings.TrimSpace(line), " ")
		entries, _ := os.ReadDir(dir) // a line may be empty
		for _, entry := range entries {
			if name := strings.ToUpper(entry.Name()); strings.HasPrefix(name, "LICEN") || strings.HasPrefix(name, "NOTICE") {
				licence, err := os.ReadFile(filepath.Join(dir, entry.Name()))
				if err != nil {
					return nil, err
				}
				text = fmt.Appendf(text, "== %s\n\n%s\n", module, licence)
			}
		}
	}
	return text, nil
}
