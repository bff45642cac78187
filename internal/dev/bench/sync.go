package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/redisx/redisx/internal/dev/redistest"
)

// pair is two servers of one release on loopback, of which the first may have data.
type pair struct {
	source, target         *server
	sourcePort, targetPort string
	scratch                string
}

func (b *bench) syncContests() []contest {
	snapshot := func(input string) contest {
		replica := rival{name: "redis-7.4 `REPLICAOF`", work: onPair(replicate)}
		return contest{name: "`sync`, the snapshot of `" + input + "`", inputs: []string{input}, redisx: onPair(b.syncSnapshot), against: floor(replica)}
	}
	shop := snapshot("shop.rdb")
	shop.reach = map[string]float64{elapsed: 1.5}
	stream := contest{name: "`sync` under pipeline 16", redisx: onPair(b.syncStream), reach: map[string]float64{}, long: true}
	return []contest{shop, snapshot("tiny.rdb"), snapshot("blobs.rdb"), stream}
}

func onPair(work func(*pair) ([]reading, error)) side {
	return func(inputs []string, scratch string) (_ []reading, err error) {
		program, found := redistest.Redis74.Find("server")
		if !found {
			return nil, errors.New("redis-7.4 is not installed; run make servers")
		}
		start := func(name string, inputs []string) (*server, string, error) {
			dir := filepath.Join(scratch, name)
			port, err := freePort()
			err = errors.Join(err, os.Mkdir(dir, 0o755))
			for _, input := range inputs {
				err = errors.Join(err, place(input, filepath.Join(dir, "dump.rdb")))
			}
			if err != nil {
				return nil, "", err
			}
			s, err := startServer([]string{program}, dir, "--port", port, "--repl-diskless-sync-delay", "0")
			return s, port, err
		}
		p := &pair{scratch: scratch}
		if p.source, p.sourcePort, err = start("source", inputs); err != nil {
			return nil, err
		}
		defer p.source.stop()
		if p.target, p.targetPort, err = start("target", nil); err != nil {
			return nil, err
		}
		defer p.target.stop()
		readings, err := work(p)
		ctx := context.Background()
		if want, got := p.source.DBSize(ctx).Val(), p.target.DBSize(ctx).Val(); err == nil && got != want {
			err = fmt.Errorf("the target has %d keys of %d", got, want)
		}
		return readings, err
	}
}

func replicate(p *pair) ([]reading, error) {
	ctx, start := context.Background(), time.Now()
	if err := p.target.Do(ctx, "REPLICAOF", "127.0.0.1", p.sourcePort).Err(); err != nil {
		return nil, err
	}
	err := p.target.await(func() bool { return strings.Contains(p.target.Info(ctx, "replication").Val(), "master_link_status:up") })
	return []reading{{elapsed, time.Since(start).Seconds(), seconds, 0}}, err
}

// syncStatus is a line of sync --json.
type syncStatus struct {
	Phase string  `json:"phase"`
	Lag   float64 `json:"lag_seconds"`
}

// runSync gives watch each status until that returns false. It returns the peak memory.
func (b *bench) runSync(p *pair, watch func(syncStatus) bool) (peak float64, err error) {
	process := exec.Command(b.redisx, "sync", "redis://127.0.0.1:"+p.sourcePort, "redis://127.0.0.1:"+p.targetPort,
		"--state", filepath.Join(p.scratch, "state"), "--json")
	process.Stderr = os.Stderr
	output, err := process.StdoutPipe()
	if err == nil {
		err = process.Start()
	}
	if err != nil {
		return 0, err
	}
	for lines := bufio.NewScanner(output); lines.Scan(); {
		var status syncStatus
		err = errors.Join(err, json.Unmarshal(lines.Bytes(), &status))
		if peak == 0 && !watch(status) {
			peak = procMegabytes(fmt.Sprintf("/proc/%d/status", process.Process.Pid), "VmHWM")
			err = errors.Join(err, process.Process.Signal(syscall.SIGTERM))
		}
	}
	return peak, errors.Join(err, process.Wait())
}

func (b *bench) syncSnapshot(p *pair) ([]reading, error) {
	start, took := time.Now(), time.Duration(0)
	peak, err := b.runSync(p, func(status syncStatus) bool {
		took = time.Since(start)
		return status.Phase != "catching up"
	})
	return []reading{{elapsed, took.Seconds(), seconds, peak}}, err
}

func (b *bench) syncStream(p *pair) ([]reading, error) {
	requests := scaled(3_000_000, min(b.scale, 1))
	var rate, worst float64
	var ended chan error
	var writeErr error
	peak, err := b.runSync(p, func(status syncStatus) bool {
		if ended == nil && status.Phase == "in sync" {
			ended = make(chan error, 1)
			go func() {
				start := time.Now()
				err := exec.Command("redis-benchmark", "-h", "127.0.0.1", "-p", p.sourcePort, "-q", "-t", "set,incr,lpush",
					"-r", "1000000", "-d", "64", "-c", "50", "-P", "16", "-n", fmt.Sprint(requests)).Run()
				rate = 3 * float64(requests) / time.Since(start).Seconds()
				ended <- err
			}()
		} else if ended != nil {
			worst = max(worst, status.Lag)
		}
		select {
		case writeErr = <-ended:
			return false
		default:
			return true
		}
	})
	return []reading{{"writes", rate, perSecond, 0}, {"worst lag", worst, seconds, peak}}, errors.Join(err, writeErr)
}
