package cmd

import (
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/remote/metrics"
	"github.com/redisx/redisx/internal/remote/mirror"
	"github.com/redisx/redisx/internal/report/jsonout"
)

// syncLine is one line of sync --json.
type syncLine struct {
	Time  jsonout.Time `json:"time"`
	Phase string       `json:"phase"`
	// Rate counts keys and commands in a second. Lag is null until a snapshot is loaded.
	Rate         int64        `json:"rate"`
	Lag          *float64     `json:"lag_seconds"`
	Keys         int64        `json:"keys"`
	Commands     int64        `json:"commands"`
	Filtered     int64        `json:"filtered"`
	Lost         int64        `json:"lost"`
	StaleKeys    int64        `json:"stale_keys"`
	Copies       int64        `json:"copies"`
	FullSyncs    int64        `json:"full_syncs"`
	Reconnects   int64        `json:"reconnects"`
	SpooledBytes int64        `json:"spooled_bytes"`
	Cutover      *cutoverJSON `json:"cutover"`
}

type cutoverJSON struct {
	SourceKeys  int64        `json:"source_keys"`
	TargetKeys  int64        `json:"target_keys"`
	Sampled     int64        `json:"sampled"`
	PausedUntil jsonout.Time `json:"paused_until"`
}

// syncReport prints for several goroutines. A failure to print does not end a sync.
type syncReport struct {
	cmd *cobra.Command

	mutex sync.Mutex
	// rate is that between the last two measurements, of which the later found sent.
	rate, sent int64
	measured   time.Time
	// drawn says that the terminal's last line has the status.
	drawn bool
}

func newSyncReport(cmd *cobra.Command) *syncReport {
	return &syncReport{cmd: cmd, measured: time.Now()}
}

// printing clears the status from the terminal, until done is called.
func (r *syncReport) printing() (done func()) {
	r.mutex.Lock()
	if r.drawn {
		fmt.Fprint(r.cmd.ErrOrStderr(), "\r\x1b[K")
		r.drawn = false
	}
	return r.mutex.Unlock
}

func (r *syncReport) warn(text string) {
	defer r.printing()()
	warn(r.cmd, text)
}

func (r *syncReport) tell(text string) {
	defer r.printing()()
	printMessage(r.cmd, text)
}

func (r *syncReport) show(status mirror.Status) {
	defer r.printing()()
	_ = r.print(status, nil)
}

func (r *syncReport) print(status mirror.Status, cutover *cutoverJSON) error {
	if !wantsJSON(r.cmd) {
		_, err := fmt.Fprintln(r.cmd.OutOrStdout(), time.Now().Format(time.TimeOnly), r.describe(status))
		return err
	}
	line := syncLine{
		Time: jsonout.Time(time.Now().Unix()), Phase: string(status.Phase), Rate: r.rate,
		Keys: status.Keys, Commands: status.Commands, Filtered: status.Filtered, Lost: status.Lost,
		StaleKeys: status.StaleKeys, Copies: status.Copies, FullSyncs: status.FullSyncs,
		Reconnects: status.Reconnects, SpooledBytes: status.SpooledBytes, Cutover: cutover,
	}
	if !status.Until.IsZero() {
		line.Lag = new(time.Since(status.Until).Round(time.Millisecond).Seconds())
	}
	text, err := jsonout.Marshal(line)
	if err == nil {
		_, err = r.cmd.OutOrStdout().Write(append(text, '\n'))
	}
	return err
}

func (r *syncReport) describe(status mirror.Status) string {
	parts := []string{units.Plural(status.Keys, "key"), units.Plural(status.Commands, "command"), units.Count(r.rate) + "/s"}
	if !status.Until.IsZero() {
		parts = append(parts, fmt.Sprintf("lag %.1f s", time.Since(status.Until).Seconds()))
	}
	for _, rare := range []struct {
		count int64
		what  string
	}{{status.StaleKeys, "to copy"}, {status.Filtered, "filtered"}, {status.Lost, "lost"}} {
		if rare.count > 0 {
			parts = append(parts, units.Count(rare.count)+" "+rare.what)
		}
	}
	return fmt.Sprintf("%s: %s", status.Phase, strings.Join(parts, ", "))
}

// showRegularly shows the status each second as JSON or on a terminal, and less often in a log.
func (r *syncReport) showRegularly(m *mirror.Mirror) (stop func()) {
	const secondsInLog = 10
	stopped := make(chan struct{})
	go func() {
		tick := time.Tick(time.Second)
		for seconds := 1; ; seconds++ {
			select {
			case <-tick:
				r.measure(m.Status(), seconds%secondsInLog == 0)
			case <-stopped:
				return
			}
		}
	}()
	return func() {
		stopped <- struct{}{}
		r.printing()()
	}
}

func (r *syncReport) measure(status mirror.Status, logs bool) {
	defer r.printing()()
	sent := status.Keys + status.Commands + status.Copies
	r.rate = int64(float64(sent-r.sent) / time.Since(r.measured).Seconds())
	r.sent, r.measured = sent, time.Now()
	if width := terminal.Width(r.cmd.ErrOrStderr()); width > 0 && !wantsJSON(r.cmd) {
		line := r.describe(status)
		fmt.Fprint(r.cmd.ErrOrStderr(), line[:min(len(line), width-1)])
		r.drawn = true
	} else if logs || wantsJSON(r.cmd) {
		_ = r.print(status, nil)
	}
}

func (r *syncReport) finish(status mirror.Status, result mirror.Result) error {
	status.Phase = "done"
	found := result.Cutover
	if found == nil {
		return r.print(status, nil)
	}
	err := r.print(status, &cutoverJSON{found.SourceKeys, found.TargetKeys, found.Sampled, jsonout.Time(found.PausedUntil.Unix())})
	text := fmt.Sprintf("The source has %s and the target %s, and a sample of %s is equal.\n"+
		"Now switch the clients to the target. The source holds writes back until %s, or until CLIENT UNPAUSE.\n"+
		"Shut it down before then, as a write that it takes afterwards is not copied.",
		units.Plural(found.SourceKeys, "key"), units.Count(found.TargetKeys), units.Count(found.Sampled), found.PausedUntil.Format(time.TimeOnly))
	if wantsJSON(r.cmd) {
		printMessage(r.cmd, text)
	} else if err == nil {
		_, err = fmt.Fprintln(r.cmd.OutOrStdout(), text)
	}
	return err
}

func syncSamples(status mirror.Status) []metrics.Sample {
	sample := func(name string, value int64, help string) metrics.Sample {
		return metrics.Sample{Name: "redisx_sync_" + name, Value: float64(value), Help: help}
	}
	samples := []metrics.Sample{
		sample("keys_total", status.Keys, "Keys sent from snapshots."),
		sample("commands_total", status.Commands, "Commands sent from the stream."),
		sample("filtered_total", status.Filtered, "Commands that the filters left out."),
		sample("lost_total", status.Lost, "Keys and commands that the target could not hold in full."),
		sample("copies_total", status.Copies, "Keys that were copied afresh."),
		sample("full_syncs_total", status.FullSyncs, "Snapshots asked for, one for each shard."),
		sample("reconnects_total", status.Reconnects, "Links that have broken."),
		sample("stale_keys", status.StaleKeys, "Keys that wait to be copied afresh."),
		sample("spooled_bytes", status.SpooledBytes, "Size of the snapshots and streams on disk."),
	}
	for _, phase := range mirror.Phases {
		s := sample("phase", 0, "1 for the present phase.")
		if s.Label, s.LabelValue = "phase", string(phase); phase == status.Phase {
			s.Value = 1
		}
		samples = append(samples, s)
	}
	if !status.Until.IsZero() {
		lag := sample("lag_seconds", 0, "Age of the latest moment up to which the target has all writes.")
		lag.Value = time.Since(status.Until).Round(time.Millisecond).Seconds()
		samples = append(samples, lag)
	}
	return samples
}
