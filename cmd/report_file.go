package cmd

import (
	"cmp"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/format/filename"
	"github.com/redisx/redisx/internal/report/screen"
	"github.com/redisx/redisx/mixed"
)

func isStdout(path string) bool { return path == "" || path == "-" }

// writeOutput calls write with standard output or with a new file. The file appears
// only if write succeeds. It is compressed if its name asks for that, and its
// permissions are no wider than those of the inputs.
func writeOutput(cmd *cobra.Command, path string, force bool, inputs []string, write func(io.Writer) error) error {
	if isStdout(path) {
		return write(cmd.OutOrStdout())
	}
	opts := durable.Options{Force: force}
	for _, input := range inputs {
		// Opening a pipe here would use it up.
		if info, err := os.Stat(input); input == "-" || err == nil && !info.IsDir() && !info.Mode().IsRegular() {
			opts.Inputs = append(opts.Inputs, "-")
			continue
		}
		in, err := mixed.Open(cmd.Context(), input, mixed.OpenOptions{})
		if err != nil {
			return err
		}
		opts.Inputs = append(opts.Inputs, in.Files()...)
		in.Close()
	}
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

// warnOfName warns if the name of an output suggests another format than it has.
func warnOfName(cmd *cobra.Command, path string, content filename.Content) {
	warnAll(cmd, filename.Warnings(path, content))
}

// printText lets report print to standard output, and returns the first error in
// writing. A report that was lost to a full disk must not end in status 0.
func printText(cmd *cobra.Command, report func(*screen.Printer)) error {
	w := screen.NewPrinter(cmd.OutOrStdout())
	report(w)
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

// bufferOutput buffers results, but for a terminal, which shows each as it is found.
func bufferOutput(dst io.Writer) *writebehind.Buffer {
	out := writebehind.New(dst)
	out.Eager = terminal.Width(dst) > 0
	return out
}

// flushAfter runs work and flushes out. What was read before damage is printed
// too, and the error that ended the work comes first.
func flushAfter(out *writebehind.Buffer, work func() error) error {
	err := work()
	if flushErr := out.Flush(); err == nil {
		return flushErr
	}
	return err
}
