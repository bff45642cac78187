package cmd

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/parts"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/pipeline"
	"github.com/redisx/redisx/internal/pipeline/transform"
	"github.com/redisx/redisx/internal/report/screen"
	"github.com/redisx/redisx/rdb"
	"github.com/redisx/redisx/verify"
)

type digestReport struct {
	Digest string `json:"digest"`
	Keys   int64  `json:"keys"`
}

// dividedDigester offers parts. A Digester cannot itself, since a sink of a user's
// that embeds one would inherit the offer, and be passed by.
type dividedDigester struct{ *verify.Digester }

func (d dividedDigester) NewPart() *parts.Part[rdb.Sink] {
	part := parts.Apart(verify.Digester{})
	return &parts.Part[rdb.Sink]{Sink: part, Join: func() error {
		d.Take(part)
		return nil
	}}
}

func newDigestCommand() *cobra.Command {
	var data dataFlags
	cmd := &cobra.Command{
		Use:   "digest INPUT",
		Short: "Print the DEBUG DIGEST of the data",
		Long: `Print what DEBUG DIGEST of Redis 7.4 gives for the data, with nothing expired.

The digest is blind to format, encoding and order. It covers whether a key
expires but not when, and no consumer group, function or module content:
'redisx diff' compares those too.`,
		Example: `  redisx digest dump.rdb
  redisx digest appendonlydir --db 0 --json`,
		GroupID: groupLook,
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			var digester verify.Digester
			err := data.run(cmd, args, func(run *pipeline.Run) error {
				_, err := run.Merge(dividedDigester{&digester})
				return err
			})
			if conflict, ok := errors.AsType[*transform.Conflict](err); ok && !conflict.AmongShards {
				return refusedError{fmt.Errorf("%s has a repeated key, so no server loads it and it has no digest\nRun 'redisx check %s' to see which", args[0], terminal.ShellWord(args[0]))}
			} else if err != nil {
				return err
			}
			report := digestReport{digester.Sum().String(), digester.Keys()}
			return printReport(cmd, report, func(w *screen.Printer) { w.Line("%s  %s", report.Digest, args[0]) })
		},
	}
	addConflictFlag(cmd, &data.OnConflict)
	data.add(cmd)
	addJSONFlag(cmd)
	return cmd
}
