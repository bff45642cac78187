package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/redisx/redisx/aof"
)

// input returns the path of an input, which it makes on first use. No name
// stands for no input.
func (b *bench) input(name string) (string, error) {
	path := filepath.Join(b.dir, name)
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	fmt.Fprintln(os.Stderr, "making", path)
	build := map[string]func(path string) error{
		"churn.aof": b.writeChurn,
		"tail.aof":  b.writeBaseWithTail,
		"shop.rdb":  b.savedByRedis(workload.shop),
		"tiny.rdb":  b.savedByRedis(workload.tiny),
		"blobs.rdb": b.savedByRedis(workload.blobs),
	}[name]
	_, err := b.inScratch(func(_, scratch string) ([]reading, error) {
		made := filepath.Join(scratch, "dump.rdb")
		if err := build(made); err != nil {
			return nil, err
		}
		return nil, os.Rename(made, path)
	}, "")
	return path, err
}

func generate(dst io.Writer, commands func(workload), scale float64) error {
	w := workload{rand.New(rand.NewPCG(1, 1)), aof.NewWriter(dst), scale}
	commands(w)
	return w.out.Flush()
}

func writeFile(path string, write func(io.Writer) error) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(write(f), f.Sync(), f.Close())
}

func (b *bench) writeChurn(path string) error {
	return writeFile(path, func(f io.Writer) error { return generate(f, workload.churn, b.scale) })
}

// writeBaseWithTail writes shop.rdb as a preamble, and a tail a hundredth its size.
func (b *bench) writeBaseWithTail(path string) error {
	shop, err := b.input("shop.rdb")
	if err != nil {
		return err
	}
	base, err := os.Open(shop)
	if err != nil {
		return err
	}
	defer base.Close()
	return writeFile(path, func(f io.Writer) error {
		if _, err := io.Copy(f, base); err != nil {
			return err
		}
		return generate(f, workload.churn, b.scale/100)
	})
}

func (b *bench) savedByRedis(commands func(workload)) func(path string) error {
	return func(path string) error {
		s, err := startServer(redisServer, filepath.Dir(path))
		if err != nil {
			return err
		}
		defer s.stop()
		source, sink := io.Pipe()
		defer func() { _ = source.Close() }()
		go func() { sink.CloseWithError(generate(sink, commands, b.scale)) }()
		pipe := exec.Command("redis-cli", "-s", s.socket, "--pipe")
		pipe.Stdin = source
		if output, err := pipe.CombinedOutput(); err != nil {
			return fmt.Errorf("redis-cli: %w: %s", err, output)
		}
		return s.Save(context.Background()).Err()
	}
}
