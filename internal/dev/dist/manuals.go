package main

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"

	"github.com/redisx/redisx/cmd"
)

// tree maps paths with forward slashes to contents.
type tree map[string][]byte

// manuals returns all that is shipped beside the binary.
func (r *release) manuals() (tree, error) {
	root, files := cmd.NewRoot(), tree{}
	root.DisableAutoGenTag = true
	var bash, zsh, fish, powerShell bytes.Buffer
	err := errors.Join(
		root.GenBashCompletionV2(&bash, true), root.GenZshCompletion(&zsh),
		root.GenFishCompletion(&fish, true), root.GenPowerShellCompletionWithDesc(&powerShell),
		files.copyFrom("README.md"), files.copyFrom("LICENSE"), files.copyFrom("docs"),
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
