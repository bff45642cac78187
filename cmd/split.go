package cmd

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/report/screen"
	"github.com/redisx/redisx/mixed"
)

func newSplitCommand() *cobra.Command {
	var output outputFlags
	var count int
	var nodesPath string
	cmd := &cobra.Command{
		Use:   "split INPUT -o DIR (--shards N | --nodes FILE)",
		Short: "Split the keys by cluster slot, one file for each shard",
		Long: `Split the keys by cluster slot, honouring {hash tags}, into a new directory with
one file for each shard. Functions go to every shard. 'redisx convert' merges
the files again.`,
		Example: `  redisx split dump.rdb -o shards --shards 3
  redisx split appendonlydir -o shards --nodes nodes.conf --db 0`,
		GroupID: groupChange,
		Args:    arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if output.path == "-" {
				return usageError(cmd, errors.New("the shards are files in a directory, and cannot go to standard output"))
			}
			shards, err := chooseShards(count, nodesPath)
			if err != nil {
				return err
			}
			return runSplit(cmd, args, shards, &output)
		},
	}
	output.add(cmd, "write the files to the new directory `DIR`", "rdb, aof or mixed")
	cmd.Flags().IntVar(&count, "shards", 0, "divide the slots among `N` shards, as redis-cli --cluster create does")
	cmd.Flags().StringVar(&nodesPath, "nodes", "", "take the slots from `FILE`: a nodes.conf, or the reply of CLUSTER NODES")
	cmd.MarkFlagsOneRequired("shards", "nodes")
	cmd.MarkFlagsMutuallyExclusive("shards", "nodes")
	addEditFlags(cmd, &output.data.Steps)
	output.require(cmd)
	return cmd
}

func chooseShards(count int, nodesPath string) ([]mixed.Shard, error) {
	if nodesPath == "" {
		return mixed.EvenShards(count)
	}
	file, err := os.Open(nodesPath)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	const longest = 16 << 20 // should a dump be named by mistake
	text, err := io.ReadAll(io.LimitReader(file, longest))
	if err != nil {
		return nil, err
	}
	shards, err := mixed.ParseNodes(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", nodesPath, err)
	}
	return shards, nil
}

func runSplit(cmd *cobra.Command, paths []string, shards []mixed.Shard, output *outputFlags) error {
	opened, err := openInputs(cmd, paths)
	if err != nil {
		return err
	}
	result, written, err := mixed.Split(opened.inputs[0], output.path, shards, output.options())
	opened.close()
	if err != nil {
		return output.reportRefusal(cmd, cmd.OutOrStdout(), err)
	}
	warn(cmd, result.Warnings...)
	doc, table := splitReport{outputReport: output.document(result)}, screen.NewTable("FILE", ">KEYS", ">SIZE", "SLOTS")
	for _, w := range written {
		shard := shardJSON{File: w.Path, Address: w.Address, Keys: w.Keys, Bytes: w.Size}
		var slots []string
		for _, r := range w.Slots {
			shard.Slots, slots = append(shard.Slots, [2]int{r.First, r.Last}), append(slots, r.String())
		}
		doc.Shards = append(doc.Shards, shard)
		if w.Address != "" {
			slots = append(slots, "on", terminal.Clean(w.Address))
		}
		table.Add(terminal.Clean(w.Path), units.Count(w.Keys), units.Size(w.Size), strings.Join(slots, " "))
	}
	return printReport(cmd, doc, func(w *screen.Printer) {
		_ = table.PrintWithin(w, w.Width) // w.Err keeps the error
		output.print(w, result)
	})
}

type splitReport struct {
	outputReport
	Shards []shardJSON `json:"shards"`
}

type shardJSON struct {
	File    string   `json:"file"`
	Address string   `json:"address"`
	Slots   [][2]int `json:"slots"`
	Keys    int64    `json:"keys"`
	Bytes   int64    `json:"bytes"`
}
