package main

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os/exec"
	"path/filepath"
	"strconv"
	"time"

	"github.com/redisx/redisx/internal/dev/redistest"
)

// serverWork is a side that any server can take.
type serverWork func(program, inputs []string, scratch string) ([]reading, error)

// serverContest holds serve against the best of some releases.
func (b *bench) serverContest(releases []redistest.Judge, name string, work serverWork, inputs ...string) contest {
	with := func(program ...string) side {
		return func(inputs []string, scratch string) ([]reading, error) { return work(program, inputs, scratch) }
	}
	against := bestOf(releases, "server", "", func(path string) side { return with(path) })
	for i := range against.rivals {
		against.rivals[i].task = name
	}
	return contest{name: name, inputs: inputs, redisx: with(b.redisx, "serve"), against: against}
}

func (b *bench) serverContests() []contest {
	both := func(name string, work serverWork, inputs ...string) contest {
		return b.serverContest(peers, name, work, inputs...)
	}
	single := both("50 clients, `everysec`", throughput("everysec", 1, 500_000))
	single.reach = map[string]float64{"SET": 1.2, "GET": 1.2}
	pipelined := both("pipeline 16, `everysec`", throughput("everysec", 16, 3_000_000))
	pipelined.reach = map[string]float64{"SET": 2, "GET": 2}
	shop := both("`serve` on `shop.rdb`", startAndSave, "shop.rdb")
	shop.reach = map[string]float64{"start": 3, "resident memory": 1.2, "`BGSAVE`": 3, "pause at `BGSAVE`": 10}
	return append([]contest{
		shop,
		both("`serve` on `tiny.rdb`", startAndSave, "tiny.rdb"),
		both("`serve` on `blobs.rdb`", startAndSave, "blobs.rdb"),
		both("save under small writes", saveUnderWrites(scaled(tinyKeys, min(b.scale, 1)), 8, 100), "tiny.rdb"),
		both("save under 1 MB writes", saveUnderWrites(scaled(blobKeys, min(b.scale, 1)), blobBytes, 1), "blobs.rdb"),
		single,
		pipelined,
		both("pipeline 16, a user with key patterns", throughput("everysec", 16, 3_000_000, restrictedUser...)),
		both("50 clients, `always`", throughput("always", 1, 100_000)),
	}, b.memoryContests()...)
}

func startOnDump(program []string, input, scratch string) (*server, error) {
	if err := place(input, filepath.Join(scratch, "dump.rdb")); err != nil {
		return nil, err
	}
	return startServer(program, scratch)
}

func inMilliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

func startAndSave(program, inputs []string, scratch string) ([]reading, error) {
	start := time.Now()
	s, err := startOnDump(program, inputs[0], scratch)
	if err != nil {
		return nil, err
	}
	defer s.stop()
	loaded, resident := time.Since(start), s.memory("VmRSS")

	start = time.Now()
	if err := s.BgSave(context.Background()).Err(); err != nil {
		return nil, err
	}
	// The reply follows the fork, and the next one whatever the fork left to do.
	err = s.Ping(context.Background()).Err()
	pause := time.Since(start)
	err = errors.Join(err, s.awaitChild(func() {}))
	return []reading{
		{"start", loaded.Seconds(), seconds, 0},
		{"resident memory", resident, megabytes, 0},
		{"`BGSAVE`", time.Since(start).Seconds(), seconds, 0},
		{"pause at `BGSAVE`", inMilliseconds(pause), milliseconds, 0},
	}, err
}

// saveUnderWrites overwrites random keys, a batch every 5 ms, during a save.
func saveUnderWrites(keys, valueSize, batch int) serverWork {
	return func(program, inputs []string, scratch string) ([]reading, error) {
		// Summing the processes would count shared pages twice, and reading their
		// page tables would disturb them.
		inUse := func() float64 { return procMegabytes("/proc/meminfo", "AnonPages") }
		before := inUse()
		s, err := startOnDump(program, inputs[0], scratch)
		if err != nil {
			return nil, err
		}
		defer s.stop()

		ctx, random, value := context.Background(), rand.New(rand.NewPCG(1, 1)), bytes.Repeat([]byte{'v'}, valueSize)
		var worst time.Duration
		var peak float64
		var failed error
		pipeline := s.Pipeline()
		pipeline.BgSave(ctx)
		err = s.awaitChild(func() {
			for range batch {
				pipeline.Set(ctx, named("k:", random.IntN(keys)), value, 0)
			}
			sent := time.Now()
			if _, err := pipeline.Exec(ctx); err != nil {
				failed = err
			}
			worst, peak = max(worst, time.Since(sent)), max(peak, inUse()-before)
		})
		return []reading{{worstDelay, inMilliseconds(worst), milliseconds, 0}, {"peak of parent and child", peak, megabytes, 0}}, errors.Join(err, failed)
	}
}

// restrictedUser has every command and key of the benchmark checked.
var restrictedUser = []string{"--user", "default", "on", "nopass", "~other:*", "~key:*", "+@all", "-flushall"}

func throughput(policy string, pipeline, requests int, settings ...string) serverWork {
	return func(program, _ []string, scratch string) ([]reading, error) {
		port, err := freePort()
		if err != nil {
			return nil, err
		}
		s, err := startServer(program, scratch, append([]string{"--port", port, "--appendonly", "yes", "--appendfsync", policy}, settings...)...)
		if err != nil {
			return nil, err
		}
		defer s.stop()
		output, err := exec.Command("redis-benchmark", "-h", "127.0.0.1", "-p", port, "--csv", "-t", "set,get", "-r", "1000000", "-d", "64",
			"-c", "50", "-P", strconv.Itoa(pipeline), "-n", strconv.Itoa(requests)).Output()
		if err != nil {
			return nil, fmt.Errorf("redis-benchmark: %w", err)
		}
		rows, err := csv.NewReader(bytes.NewReader(output)).ReadAll()
		if err != nil || len(rows) != 3 {
			return nil, fmt.Errorf("redis-benchmark printed %q", output)
		}
		var readings []reading
		for _, row := range rows[1:] {
			rate, err := strconv.ParseFloat(row[1], 64)
			if err != nil {
				return nil, err
			}
			readings = append(readings, reading{row[0], rate, perSecond, 0})
		}
		return readings, nil
	}
}

func freePort() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	defer listener.Close()
	_, port, err := net.SplitHostPort(listener.Addr().String())
	return port, err
}
