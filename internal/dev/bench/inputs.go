package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/encoding/crc64"
)

// inputs returns the paths of some inputs, which it makes on first use.
func (b *bench) inputs(names []string) ([]string, error) {
	paths := make([]string, len(names))
	for i, name := range names {
		var err error
		if paths[i], err = b.input(name, b.scale); err != nil {
			return nil, fmt.Errorf("making %s: %w", name, err)
		}
	}
	return paths, nil
}

func (b *bench) input(name string, scale float64) (string, error) {
	if name == "tail.aof" {
		scale = min(scale, 1) // it is ten times the size already
	}
	given := filepath.Join(b.given, name)
	if b.given != "" && scale == 1 && exists(given) {
		return filepath.Abs(given)
	}
	path := filepath.Join(b.dir, fmt.Sprint("scale-", scale), name)
	if exists(path) {
		return path, nil
	}
	fmt.Fprintln(os.Stderr, "making", path)
	return path, b.inScratch(func(scratch string) error {
		made := filepath.Join(scratch, "dump.rdb")
		if err := errors.Join(b.build(made, name, scale), os.MkdirAll(filepath.Dir(path), 0o755)); err != nil {
			return err
		}
		return os.Rename(made, path)
	})
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func (b *bench) build(path, name string, scale float64) error {
	commands := map[string]func(workload){
		"shop.rdb": workload.shop, "live.aof": workload.shop, "tiny.rdb": workload.tiny, "blobs.rdb": workload.blobs,
		"churn.aof": workload.churn, "tail.aof": workload.churn, "later.rdb": workload.churn,
	}[name]
	switch {
	case name == "tail.aof": // ten times shop.rdb as a preamble, and a log of a hundredth its size
		return writeFile(path, func(f io.Writer) error {
			return errors.Join(b.repeatDump(f, "shop.rdb", scale, 10), generate(f, commands, scale/10))
		})
	case strings.HasSuffix(name, ".aof"):
		return writeFile(path, func(f io.Writer) error { return generate(f, commands, scale) })
	case scale > 1:
		return writeFile(path, func(f io.Writer) error { return b.repeatDump(f, name, 1, int(scale)) })
	case name == "later.rdb": // shop.rdb after a restart, which reorders it, and a few writes
		shop, err := b.input("shop.rdb", scale)
		if err = errors.Join(err, place(shop, path)); err != nil {
			return err
		}
		scale /= 1000
	}
	return saveInRedis(filepath.Dir(path), commands, scale)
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

func copyFile(dst io.Writer, path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	_, err = io.Copy(dst, f)
	return err
}

// place gives a server an input. A symbolic link would let a save replace the input.
func place(input, path string) error {
	if os.Link(input, path) == nil {
		return nil
	}
	return writeFile(path, func(f io.Writer) error { return copyFile(f, input) })
}

// summingWriter keeps the checksum of a dump.
type summingWriter struct{ sum uint64 }

func (w *summingWriter) Write(p []byte) (int, error) {
	w.sum = crc64.Update(w.sum, p)
	return len(p), nil
}

// repeatDump writes the one database of a dump as several, which is far quicker
// than to have Redis build them. It holds little of the dump in memory, since
// this program's peak is the least that a child's can be.
func (b *bench) repeatDump(dst io.Writer, name string, scale float64, databases int) error {
	const selectDB, resizeDB, eof, trailerSize = 0xfe, 0xfb, 0xff, 9
	path, err := b.input(name, scale)
	if err != nil {
		return err
	}
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	head, err := io.ReadAll(io.LimitReader(f, 4096))
	size, seekErr := f.Seek(0, io.SeekEnd)
	head, _, found := bytes.Cut(head, []byte{selectDB, 0, resizeDB})
	if err != nil || seekErr != nil || !found {
		return errors.Join(fmt.Errorf("cannot find database 0 in %s", path), err, seekErr)
	}
	body := int64(len(head) + 2)
	parts := []io.Reader{bytes.NewReader(head)}
	for db := range databases {
		parts = append(parts, bytes.NewReader([]byte{selectDB, byte(db)}), io.NewSectionReader(f, body, size-trailerSize-body))
	}
	var checksum summingWriter
	if _, err := io.Copy(io.MultiWriter(dst, &checksum), io.MultiReader(append(parts, bytes.NewReader([]byte{eof}))...)); err != nil {
		return err
	}
	return binary.Write(dst, binary.LittleEndian, checksum.sum)
}

func saveInRedis(dir string, commands func(workload), scale float64) error {
	s, err := startServer([]string{"redis-server"}, dir)
	if err != nil {
		return err
	}
	defer s.stop()
	source, sink := io.Pipe()
	defer func() { _ = source.Close() }()
	go func() { sink.CloseWithError(generate(sink, commands, scale)) }()
	pipe := exec.Command("redis-cli", "-s", s.socket, "--pipe")
	pipe.Stdin = source
	if output, err := pipe.CombinedOutput(); err != nil {
		return fmt.Errorf("redis-cli: %w: %s", err, output)
	}
	return s.Save(context.Background()).Err()
}
