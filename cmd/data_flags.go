package cmd

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/rdb"
)

// dataFlags are the flags of every command that works on keys. They fill in the
// options of the pipeline.
type dataFlags struct {
	pipeline.Options
	// results is where the command prints while it reads, if it does.
	results io.Writer
}

func (f *dataFlags) add(cmd *cobra.Command) {
	addModuleFlags(cmd, &f.LoadOptions)
	addFilterFlags(cmd, &f.Filter)
	addHistoryFlags(cmd, &f.History)
}

// run has the pipeline load INPUT arguments for work, and prints its warnings.
func (f *dataFlags) run(cmd *cobra.Command, paths []string, work func(*pipeline.Run) error) error {
	opened, err := openInputs(cmd, paths)
	if err != nil {
		return err
	}
	defer opened.close()
	run, err := pipeline.Load(opened.sources, f.Options)
	if err != nil {
		return err
	}
	defer run.Close()
	// A progress bar would get in the way of results as they come.
	opened.clearProgress(f.results != nil && !isRegularFile(f.results))
	err = work(run)
	opened.clearProgress(true)
	warn(cmd, run.Warnings()...)
	return err
}

// feedEach runs the inputs one after another, each into the sink that suits it.
func (f *dataFlags) feedEach(cmd *cobra.Command, paths []string, sinkFor func(*dataset.Data) rdb.Sink) error {
	for _, path := range paths {
		err := f.run(cmd, []string{path}, func(run *pipeline.Run) error { return run.Feed(run.Data[0], sinkFor(run.Data[0])) })
		if err != nil {
			return err
		}
	}
	return nil
}
