package mixed_test

import (
	"context"
	"fmt"
	"log"
	"path/filepath"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
)

func ExampleOpen() {
	in, err := mixed.Open(context.Background(), "../testdata/servers/redis-7.0-preamble", mixed.OpenOptions{})
	if err != nil {
		log.Fatal(err)
	}
	defer in.Close()
	err = in.Walk(mixed.Visitor{
		Dump: func(part *mixed.Part, r *rdb.Reader) error {
			fmt.Println(filepath.Base(part.Path), "is", r.Header().Format)
			return nil
		},
		Log: func(part *mixed.Part, r *aof.Reader) error {
			first, err := r.Next()
			if err == nil {
				fmt.Printf("%s starts with %s\n", filepath.Base(part.Path), first.Args[0])
			}
			return err
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// appendonly.aof.2.base.rdb is Redis RDB 10
	// appendonly.aof.2.incr.aof starts with SELECT
}

func ExampleRepair() {
	const incr = "*2\r\n$4\r\nINCR\r\n$4\r\nhits\r\n"
	piped := strings.NewReader(incr + strings.Repeat("\x00", 512) + incr)
	report, err := mixed.Repair(context.Background(), "-", "", mixed.RepairOptions{
		OpenOptions: mixed.OpenOptions{Stdin: piped},
		DryRun:      true,
	})
	if err != nil {
		log.Fatal(err)
	}
	for _, gap := range report.Parts[0].Gaps {
		fmt.Printf("%d to %d: %s; may be wrong: %s\n", gap.Start, gap.End, gap.Cause, gap.SuspectKeys)
	}
	// Output: 24 to 536: zero bytes; may be wrong: [hits]
}
