package cmd

import (
	"cmp"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/writebehind"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/offload"
	"github.com/redisx/redisx/internal/report/memmodel"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

// walker feeds INPUT arguments to a sink that depends on where the data is from.
type walker struct {
	cmd    *cobra.Command
	filter mixed.Filter
	load   mixed.LoadOptions
	// quiet shows no progress, which would get in the way of results as they come.
	quiet bool
}

// newWalker is for a command whose results go to out as they come, or with a nil
// out, for one that reports at the end.
func newWalker(cmd *cobra.Command, filters *filterFlags, out io.Writer) (*walker, error) {
	filter, err := filters.filter()
	if err != nil {
		return nil, usageError(cmd, err)
	}
	return &walker{cmd: cmd, filter: filter, quiet: out != nil && !isRegularFile(out)}, nil
}

func isRegularFile(w io.Writer) bool {
	file, ok := w.(interface{ Stat() (os.FileInfo, error) })
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode().IsRegular()
}

// sinkMaker returns the sink for one input. The walker flushes a relay.
type sinkMaker func(*mixed.Input, rdb.Header) (rdb.Sink, error)

func (w *walker) feedAll(paths []string, sinkFor sinkMaker) error {
	for _, path := range paths {
		if err := w.feed(path, sinkFor); err != nil {
			return err
		}
	}
	return nil
}

func (w *walker) feed(path string, sinkFor sinkMaker) error {
	in, bar, err := openInput(w.cmd, path)
	if err != nil {
		return err
	}
	defer in.Close()
	defer bar.Clear()
	data, err := in.Load(w.load)
	if err != nil {
		return err
	}
	defer data.Close()
	if bar.Clear(); w.quiet {
		bar.Stop()
	}
	sink, err := sinkFor(in, data.Header())
	if err != nil {
		return err
	}
	// Where a base streams, the log is replayed only now.
	err = data.Feed(w.filter.Wrap(sink))
	if relayed, ok := sink.(*offload.Sink); ok {
		err = cmp.Or(relayed.Flush(), err)
	}
	bar.Clear()
	warnAll(w.cmd, data.Warnings())
	return err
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

// serverFlags say which server the data is sized or written for.
type serverFlags struct {
	targetName, allocatorName string

	target    target.Target
	allocator memmodel.Allocator
}

func (f *serverFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.targetName, "target", "", "the `TARGET` server, such as redis-7.2 or valkey-8 (default: the one that wrote INPUT)")
	cmd.Flags().StringVar(&f.allocatorName, "allocator", memmodel.Jemalloc.String(), "the server's `MALLOC`, for sizes: jemalloc, jemalloc-bundled or libc")
}

func (f *serverFlags) parse(cmd *cobra.Command) (err error) {
	if f.allocator, err = memmodel.ParseAllocator(f.allocatorName); err == nil && f.targetName != "" {
		f.target, err = target.Parse(f.targetName)
	}
	if err != nil {
		return usageError(cmd, err)
	}
	return nil
}

// targetFor is zero if neither the flag nor the input names a server.
func (f *serverFlags) targetFor(h rdb.Header) target.Target {
	if !f.target.IsZero() || h.Format.Version == 0 {
		return f.target
	}
	return target.Of(h)
}

func (f *serverFlags) modelFor(h rdb.Header) *memmodel.Model {
	return memmodel.NewModel(f.targetFor(h), f.allocator)
}
