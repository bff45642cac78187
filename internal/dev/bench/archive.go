package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/remote/archive"
)

// archivedWrites gives a log of about 400 MB at scale 1.
const archivedWrites = 4_000_000

func (b *bench) archiveContests() []contest {
	const moment = "`convert STORE --until`, of `shop.rdb` and those writes"
	following := contest{
		name: "`archive` under pipelined `redis-benchmark`", inputs: []string{"shop.rdb"}, reach: map[string]float64{},
		redisx: func(inputs []string, scratch string) ([]reading, error) { return b.archive(inputs[0], scratch) },
	}
	// Each side makes an archive of its own, which is not timed.
	withArchive := func(read func(a *archive.Archive, scratch string) ([]reading, error)) side {
		return func(inputs []string, scratch string) ([]reading, error) {
			if _, err := b.archive(inputs[0], scratch); err != nil {
				return nil, err
			}
			a, err := archive.Find(context.Background(), filepath.Join(scratch, "store"))
			if err != nil {
				return nil, err
			}
			return read(a, scratch)
		}
	}
	ours := withArchive(func(a *archive.Archive, scratch string) ([]reading, error) {
		end := time.UnixMilli(a.End()).UTC().Format("2006-01-02T15:04:05.000Z")
		return command(b.redisx, "convert", "store", "--until", end, "-o", "out")(nil, scratch)
	})
	plain := withArchive(func(a *archive.Archive, scratch string) ([]reading, error) {
		if err := unpack(a, filepath.Join(scratch, "same.aof")); err != nil {
			return nil, err
		}
		return command(b.redisx, "rewrite", "same.aof", "--format", "rdb", "-o", "out")(nil, scratch)
	})
	return []contest{following, {
		name: moment, inputs: following.inputs, redisx: ours, long: true, reach: map[string]float64{elapsed: 1.5},
		against: floor(rival{name: "`rewrite` of the same bytes, uncompressed", work: plain}),
	}}
}

// archive follows a server under load into scratch/store. The lag is how long WAIT takes
// for a write of its own, so it is not the archiver's word.
func (b *bench) archive(dump, scratch string) ([]reading, error) {
	s, err := startOnDump([]string{"redis-server", "--repl-diskless-sync-delay", "0"}, dump, scratch)
	if err != nil {
		return nil, err
	}
	defer s.stop()
	var complaints bytes.Buffer
	archiver := exec.Command(b.redisx, "archive", "unix://"+s.socket, "store", "--spool", "spool")
	archiver.Dir, archiver.Stderr = scratch, &complaints
	said, err := archiver.StdoutPipe()
	if err = errors.Join(err, archiver.Start()); err != nil {
		return nil, err
	}
	defer func() { _ = archiver.Process.Kill() }()
	if line, _ := bufio.NewReader(said).ReadString('\n'); !strings.Contains(line, "in sync") {
		return nil, fmt.Errorf("archive: %w\n%s", archiver.Wait(), &complaints)
	}
	writes, start, loaded := scaled(archivedWrites, b.scale), time.Now(), make(chan error, 1)
	go func() {
		loaded <- exec.Command("redis-benchmark", "-s", s.socket, "-q", "-t", "set", "-r", "1000000", "-d", "64", "-c", "50", "-P", "16", "-n", strconv.Itoa(writes)).Run()
	}()
	var worst time.Duration
	for ctx := context.Background(); len(loaded) == 0 && err == nil; {
		sent, both := time.Now(), s.Pipeline()
		both.Set(ctx, "lag", 1, 0)
		both.Do(ctx, "WAIT", 1, 0)
		_, err = both.Exec(ctx)
		worst = max(worst, time.Since(sent))
	}
	rate, peak := float64(writes)/time.Since(start).Seconds(), procMegabytes(fmt.Sprintf("/proc/%d/status", archiver.Process.Pid), "VmHWM")
	if err := errors.Join(err, <-loaded, archiver.Process.Signal(syscall.SIGTERM), archiver.Wait()); err != nil {
		return nil, fmt.Errorf("archive: %w\n%s", err, &complaints)
	}
	return []reading{{"worst time until a write is durable", inMilliseconds(worst), milliseconds, peak}, {"SET", rate, perSecond, 0}}, nil
}

// unpack joins the first base of an archive and its log in a plain file.
func unpack(a *archive.Archive, path string) error {
	plain, err := os.Create(path)
	if err != nil {
		return err
	}
	defer plain.Close()
	chain := a.Latest("")
	for _, part := range append(chain.Bases[:1:1], chain.After(chain.Bases[0])...) {
		object, err := a.Fetch(context.Background(), part)
		if err != nil {
			return err
		}
		content, err := compression.NewReader(bytes.NewReader(object))
		if err != nil {
			return err
		}
		_, err = io.Copy(plain, content)
		if content.Close(); err != nil {
			return err
		}
	}
	return plain.Sync()
}
