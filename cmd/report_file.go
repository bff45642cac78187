package cmd

import (
	"cmp"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/filename"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/screen"
)

func isStdout(path string) bool { return path == "" || path == "-" }

// writeOutput calls write with standard output, or with a new file that is to hold content.
func writeOutput(cmd *cobra.Command, path string, content filename.Content, force bool, inputs []string, write func(io.Writer) error) error {
	if isStdout(path) {
		return write(cmd.OutOrStdout())
	}
	warn(cmd, filename.Warnings(path, content)...)
	opts := durable.Options{Force: force}
	for _, input := range inputs {
		// Opening a pipe here would use it up, and a URL has no files.
		if info, err := os.Stat(input); input == "-" || err != nil && strings.Contains(input, "://") || err == nil && !info.IsDir() && !info.Mode().IsRegular() {
			opts.Inputs = append(opts.Inputs, "-")
			continue
		}
		files, err := source.FilesOf(cmd.Context(), input)
		if err != nil {
			return err
		}
		opts.Inputs = append(opts.Inputs, files...)
	}
	return createFile(cmd, path, opts, write)
}

// createFile makes a file that appears only if write succeeds. It is compressed if
// its name asks for that.
func createFile(cmd *cobra.Command, path string, opts durable.Options, write func(io.Writer) error) error {
	out, err := durable.Create(durable.From(cmd.Context()), path, opts)
	if err != nil {
		return err
	}
	defer out.Abort()
	content, err := compression.NewWriter(out, compression.Suffix(path))
	if err != nil {
		return err
	}
	if err := cmp.Or(write(content), content.Close()); err != nil {
		return err
	}
	return out.Commit()
}

// printReport prints doc if JSON was asked for, and otherwise lets text print. A
// report that was lost to a full disk is an error.
func printReport[T any](cmd *cobra.Command, doc T, text func(*screen.Printer)) error {
	if wantsJSON(cmd) {
		return jsonout.Document(cmd.OutOrStdout(), doc)
	}
	w := screen.NewPrinter(cmd.OutOrStdout())
	text(w)
	return w.Err
}

func isRegularFile(w io.Writer) bool {
	file, ok := w.(interface{ Stat() (os.FileInfo, error) })
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode().IsRegular()
}

// bufferOutput buffers results, except for a terminal, which shows each as it is
// found. Flush it after an error too, to print what was read before the damage.
func bufferOutput(dst io.Writer) *writebehind.Buffer {
	out := writebehind.New(dst)
	out.Eager = terminal.Width(dst) > 0
	return out
}
