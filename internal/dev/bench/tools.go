package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

func (b *bench) toolContests() []contest {
	checkRDB := command("redis-check-rdb")
	rewrite := command(b.redisx, "rewrite", "--format", "mixed", "-o", "out")
	return []contest{
		{"`check shop.rdb`", "shop.rdb", checkRDB, command(b.redisx, "check")},
		{"`check tiny.rdb`", "tiny.rdb", checkRDB, command(b.redisx, "check")},
		{"`check blobs.rdb`", "blobs.rdb", checkRDB, command(b.redisx, "check")},
		{"`aof-check churn.aof`", "churn.aof", command("redis-check-aof"), command(b.redisx, "aof-check")},
		{"`rewrite churn.aof`", "churn.aof", loadAndRewrite, rewrite},
		{"`rewrite tail.aof`", "tail.aof", loadAndRewrite, rewrite},
		{"`memory shop.rdb`", "shop.rdb", checkRDB, command(b.redisx, "memory")},
		{"`export shop.rdb`", "shop.rdb", checkRDB, command(b.redisx, "export", "--format", "jsonl")},
	}
}

// command runs a program on the input and discards what it prints.
func command(program string, args ...string) side {
	return func(input, scratch string) ([]reading, error) {
		var complaints bytes.Buffer
		c := exec.Command(program, append(args[:len(args):len(args)], input)...)
		c.Dir, c.Stderr = scratch, &complaints
		start := time.Now()
		if err := c.Run(); err != nil {
			return nil, fmt.Errorf("%s: %w\n%s", program, err, &complaints)
		}
		return timeAndPeak(start, peakMegabytes(c.ProcessState)), nil
	}
}

func timeAndPeak(start time.Time, peak float64) []reading {
	return []reading{{"time", time.Since(start).Seconds(), seconds}, {"peak memory", peak, megabytes}}
}

// loadAndRewrite is how Redis compacts a log.
func loadAndRewrite(input, scratch string) ([]reading, error) {
	if err := os.Link(input, filepath.Join(scratch, "appendonly.aof")); err != nil {
		return nil, err
	}
	start := time.Now()
	s, err := startServer(redisServer, scratch, "--appendonly", "yes")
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
