package main

import (
	"bytes"
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"time"
)

// elapsed is the one measure of a command.
const elapsed = "time"

// shopMegabytes is about what the data of live.aof takes in memory at scale 1.
const shopMegabytes = 600

func (b *bench) toolContests() []contest {
	checker := func(path string) side { return command(path, "IN") }
	checkRDB := bestPeer("check-rdb", "`check-rdb`", checker)
	checkAOF := bestPeer("check-aof", "`check-aof`", checker)
	rewriteAOF := bestPeer("server", "load and `BGREWRITEAOF`", loadAndRewrite)
	debugDigest := bestPeer("server", "load and `DEBUG DIGEST`", loadAndDigest)
	dd := floor(rival{name: "`dd conv=fsync`", work: func(inputs []string, scratch string) ([]reading, error) {
		return command("dd", "if="+inputs[0], "of=out", "bs=1M", "conv=fsync")(nil, scratch)
	}})

	row := func(name string, against yardstick, reach float64, input string, args ...string) contest {
		c := contest{name: name, inputs: []string{input}, redisx: command(b.redisx, args...), against: against}
		if reach > 0 {
			c.reach = map[string]float64{elapsed: reach}
		}
		return c
	}
	own := func(c contest) yardstick { return floor(c.asRival()) }
	rewrite := []string{"rewrite", "IN", "--format", "mixed", "-o", "out"}

	check := row("`check shop.rdb`", checkRDB, 4, "shop.rdb", "check", "IN")
	aofCheck := row("`aof-check churn.aof`", checkAOF, 10, "churn.aof", "aof-check", "IN")
	diff := row("`diff shop.rdb later.rdb`", own(check), 3, "shop.rdb", "diff", "IN", "IN")
	diff.inputs = append(diff.inputs, "later.rdb")
	growth := row("`memory later.rdb --baseline shop.rdb`", own(check), 0, "later.rdb", "memory", "IN", "--baseline", "IN")
	growth.inputs = append(growth.inputs, "shop.rdb")
	tail := row("`rewrite tail.aof`", dd, 2, "tail.aof", rewrite...)
	limit := fmt.Sprintf("%dmb", max(scaled(shopMegabytes/5, b.scale), 64))
	unlimited := row("`rewrite live.aof`", yardstick{}, 0, "live.aof", rewrite...)
	limited := row("`rewrite live.aof --memory-limit "+limit+"`", own(unlimited), 4, "live.aof", append(rewrite, "--memory-limit", limit)...)
	tail.long, limited.long = true, true

	live := contest{name: "`digest URL`, of a server with `shop.rdb`", inputs: []string{"shop.rdb"}, redisx: b.ofServer("digest"), against: own(check)}
	scanned := contest{name: "`digest URL --scan`", inputs: live.inputs, redisx: b.ofServer("digest", "--scan"), against: own(live), long: true}

	return []contest{
		check,
		aofCheck,
		row("`rewrite churn.aof`", rewriteAOF, 5, "churn.aof", rewrite...),
		row("`digest shop.rdb`", debugDigest, 7, "shop.rdb", "digest", "IN"),
		row("`memory shop.rdb`", checkRDB, 3, "shop.rdb", "memory", "IN"),
		growth,
		row("`export shop.rdb`", checkRDB, 2, "shop.rdb", "export", "IN", "--format", "jsonl"),
		diff,
		row("`convert shop.rdb`", own(check), 2, "shop.rdb", "convert", "IN", "-o", "out"),
		row("`grep -F ada@example.com shop.rdb`", own(check), 2, "shop.rdb", "grep", "-F", "ada@example.com", "IN"),
		row("`get churn.aof board:7`", own(aofCheck), 2, "churn.aof", "get", "IN", "board:7"),
		live,
		scanned,
		tail,
		limited,
		row("`check tiny.rdb`", checkRDB, 0, "tiny.rdb", "check", "IN"),
		row("`check blobs.rdb`", checkRDB, 0, "blobs.rdb", "check", "IN"),
	}
}

// command runs a program with the inputs in place of each "IN", and discards what it prints.
func command(program string, pattern ...string) side {
	return func(inputs []string, scratch string) ([]reading, error) {
		args := slices.Clone(pattern)
		for _, input := range inputs {
			args[slices.Index(args, "IN")] = input
		}
		var complaints bytes.Buffer
		c := exec.Command(program, args...)
		c.Dir, c.Stderr = scratch, &complaints
		start := time.Now()
		err := c.Run()
		// A difference, or no match, is an answer.
		answered := (args[0] == "diff" || args[0] == "grep") && c.ProcessState.ExitCode() == 1 && complaints.Len() == 0
		if err != nil && !answered {
			return nil, fmt.Errorf("%s: %w\n%s", program, err, &complaints)
		}
		return timeAndPeak(start, peakMegabytes(c.ProcessState)), nil
	}
}

// ofServer runs a command on the URL of a server that has loaded the input.
func (b *bench) ofServer(args ...string) side {
	return func(inputs []string, scratch string) ([]reading, error) {
		s, err := startOnDump([]string{"redis-server", "--repl-diskless-sync-delay", "0"}, inputs[0], scratch)
		if err != nil {
			return nil, err
		}
		defer s.stop()
		return command(b.redisx, slices.Concat(args, []string{"unix://" + s.socket})...)(nil, scratch)
	}
}

func timeAndPeak(start time.Time, peak float64) []reading {
	return []reading{{elapsed, time.Since(start).Seconds(), seconds, peak}}
}

// loadAndRewrite is how Redis compacts a log.
func loadAndRewrite(program string) side {
	return func(inputs []string, scratch string) ([]reading, error) {
		if err := place(inputs[0], filepath.Join(scratch, "appendonly.aof")); err != nil {
			return nil, err
		}
		start := time.Now()
		s, err := startServer([]string{program}, scratch, "--appendonly", "yes")
		if err != nil {
			return nil, err
		}
		defer s.stop()
		if err := s.BgRewriteAOF(context.Background()).Err(); err != nil {
			return nil, err
		}
		err = s.awaitChild(func() {})
		return timeAndPeak(start, s.memory("VmHWM")), err
	}
}

func loadAndDigest(program string) side {
	return func(inputs []string, scratch string) ([]reading, error) {
		start := time.Now()
		s, err := startOnDump([]string{program, "--enable-debug-command", "yes"}, inputs[0], scratch)
		if err != nil {
			return nil, err
		}
		defer s.stop()
		err = s.Do(context.Background(), "DEBUG", "DIGEST").Err()
		return timeAndPeak(start, s.memory("VmHWM")), err
	}
}
