package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/redisx/redisx/internal/dev/redistest"
)

// memoryContests hold the server to Redis 7.4 in what it does with memory.
func (b *bench) memoryContests() []contest {
	row := func(name string, work serverWork, goals []string, inputs ...string) contest {
		c := b.serverContest([]redistest.Judge{redistest.Redis74}, name, work, inputs...)
		c.reach = map[string]float64{}
		for _, measure := range goals {
			c.reach[measure] = 1
		}
		return c
	}
	elements := scaled(2_000_000, min(b.scale, 1))
	member := func(i int) string { return named("member:", i) }
	unlink := func(kind string, add func(i int) []any) contest {
		return row("memory, `UNLINK` of a large "+kind, unlinkLarge(elements, add), []string{worstDelay})
	}
	return []contest{
		unlink("set", func(i int) []any { return []any{"SADD", "large", member(i)} }),
		unlink("hash", func(i int) []any { return []any{"HSET", "large", member(i), i} }),
		unlink("sorted set", func(i int) []any { return []any{"ZADD", "large", i * 7919 % elements, member(i)} }),
		row("memory, 90% of keys replaced, `activedefrag`", fragment(elements), []string{resident}),
		row("memory, 8 clients that do not read, limit 50 MB", deafClients("50mb"), []string{atPeak, growth}),
		row("memory, 8 clients that do not read, no limit", deafClients("0"), []string{atPeak, growth}),
		row("memory, values of 1 MB", holdDump, []string{resident, growth}, "blobs.rdb"),
	}
}

const (
	worstDelay = "worst delay"
	resident   = "resident"
	// growth is over the same server before the work, and so leaves the program's own size out.
	growth = "growth"
	atPeak = "peak"
)

// sendAll sends count commands in pipelines, and leaves out those that are nil.
func (s *server) sendAll(count int, command func(i int) []any) error {
	ctx, pipeline := context.Background(), s.Pipeline()
	for i := range count {
		if args := command(i); args != nil {
			pipeline.Do(ctx, args...)
		}
		if pipeline.Len() == 1000 || i == count-1 {
			if _, err := pipeline.Exec(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// unlinkLarge times the UNLINK, and a PING every millisecond until the memory has gone back.
func unlinkLarge(elements int, add func(i int) []any) serverWork {
	return func(program, _ []string, scratch string) ([]reading, error) {
		s, err := startServer(program, scratch)
		if err != nil {
			return nil, err
		}
		defer s.stop()
		err = s.sendAll(elements, add)
		ctx, worst := context.Background(), time.Duration(0)
		command := func() redis.Cmder { return s.Unlink(ctx, "large") }
		for end := time.Now().Add(2 * time.Second); err == nil && time.Now().Before(end); time.Sleep(time.Millisecond) {
			sent := time.Now()
			err = command().Err()
			worst, command = max(worst, time.Since(sent)), func() redis.Cmder { return s.Ping(ctx) }
		}
		return []reading{{worstDelay, inMilliseconds(worst), milliseconds, 0}}, err
	}
}

// settledMemory returns the resident memory once it has stopped falling for longer than jemalloc keeps free pages.
func (s *server) settledMemory() (float64, error) {
	const patience = 11 * time.Second
	least, since := s.memory("VmRSS"), time.Now()
	err := s.await(func() bool {
		time.Sleep(100 * time.Millisecond)
		if now := s.memory("VmRSS"); now < least-1 {
			least, since = now, time.Now()
		}
		return time.Since(since) > patience
	})
	return s.memory("VmRSS"), err
}

// fragment deletes nine in ten small keys at random, and adds larger ones.
func fragment(keys int) serverWork {
	return func(program, _ []string, scratch string) ([]reading, error) {
		s, err := startServer(program, scratch, "--activedefrag", "yes", "--active-defrag-ignore-bytes", "10mb", "--active-defrag-cycle-min", "25")
		if err != nil {
			return nil, err
		}
		defer s.stop()
		random, value := rand.New(rand.NewPCG(1, 1)), bytes.Repeat([]byte{'v'}, 1000)
		err = errors.Join(
			s.sendAll(keys, func(i int) []any { return []any{"SET", named("small:", i), value[:100]} }),
			s.sendAll(keys, func(i int) []any {
				if random.IntN(10) == 0 {
					return nil
				}
				return []any{"DEL", named("small:", i)}
			}),
			s.sendAll(keys/8, func(i int) []any { return []any{"SET", named("large:", i), value} }))
		settled, waitErr := s.settledMemory()
		return []reading{{resident, settled, megabytes, 0}}, errors.Join(err, waitErr)
	}
}

// deafClients each ask for a value of 1 MB 70 times.
func deafClients(limit string) serverWork {
	return func(program, _ []string, scratch string) ([]reading, error) {
		s, err := startServer(program, scratch, "--maxmemory-clients", limit)
		if err != nil {
			return nil, err
		}
		defer s.stop()
		err = s.Set(context.Background(), "k", bytes.Repeat([]byte{'v'}, blobBytes), 0).Err()
		before := s.memory("VmRSS")
		var deaf []net.Conn
		for len(deaf) < 8 && err == nil {
			var conn net.Conn
			if conn, err = net.Dial("unix", s.socket); err == nil {
				deaf = append(deaf, conn)
				_, err = fmt.Fprint(conn, strings.Repeat("GET k\r\n", 70))
			}
		}
		time.Sleep(2 * time.Second)
		for _, conn := range deaf {
			conn.Close()
		}
		settled, waitErr := s.settledMemory()
		peak := s.memory("VmHWM")
		return []reading{{atPeak, peak, megabytes, 0}, {growth, peak - before, megabytes, 0}, {"after they leave", settled, megabytes, 0}}, errors.Join(err, waitErr)
	}
}

func holdDump(program, inputs []string, scratch string) ([]reading, error) {
	s, err := startServer(program, scratch)
	if err != nil {
		return nil, err
	}
	empty := s.memory("VmRSS")
	s.stop()
	s, err = startOnDump(program, inputs[0], scratch)
	if err != nil {
		return nil, err
	}
	defer s.stop()
	full := s.memory("VmRSS")
	return []reading{{resident, full, megabytes, 0}, {growth, full - empty, megabytes, 0}}, nil
}
