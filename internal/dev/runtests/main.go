// Command runtests runs "go test" with its arguments, and ends by saying what was
// skipped and why. By itself, go test tells that only among all the lines of -v.
package main

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "go test:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	tests := exec.Command("go", append([]string{"test", "-json"}, args...)...)
	tests.Stderr = os.Stderr
	events, err := tests.StdoutPipe()
	if err != nil {
		return err
	}
	if err := tests.Start(); err != nil {
		return err
	}
	readErr := report(os.Stdout, events)
	_ = events.Close() // so that go test ends even if it was not read to its end
	return cmp.Or(readErr, tests.Wait())
}

// event is a line of go test -json.
type event struct{ Action, Package, Test, Output string }

type testID struct{ pkg, name string }

// report prints what go test would, and then the skipped tests by their reason.
func report(out io.Writer, events io.Reader) error {
	running, skipped := map[testID]string{}, map[string][]string{}
	lines := bufio.NewScanner(events)
	lines.Buffer(nil, 64<<20)
	for lines.Scan() {
		var e event
		if json.Unmarshal(lines.Bytes(), &e) != nil {
			e.Output = lines.Text() + "\n"
		}
		switch id := (testID{e.Package, e.Test}); {
		case strings.HasPrefix(e.Output, "=== "), e.Output == "PASS\n":
		case e.Test == "":
			fmt.Fprint(out, e.Output)
		case e.Action == "output":
			running[id] += e.Output
		case e.Action == "skip":
			reason := skipReason(running[id])
			test, _, _ := strings.Cut(e.Test, "/")
			skipped[reason] = append(skipped[reason], path.Base(e.Package)+"."+test)
			delete(running, id)
		case e.Action == "fail":
			fmt.Fprint(out, running[id])
			delete(running, id)
		case e.Action == "pass":
			delete(running, id)
		}
	}
	// These were cut short by a panic or a timeout.
	for _, output := range running {
		fmt.Fprint(out, output)
	}
	for _, reason := range slices.Sorted(maps.Keys(skipped)) {
		tests := slices.Compact(slices.Sorted(slices.Values(skipped[reason])))
		fmt.Fprintf(out, "\nSKIPPED, in whole or in part: %s\n    %s\n", reason, strings.Join(tests, "\n    "))
	}
	return lines.Err()
}

// skipReason returns the last message of a test, without its file and line.
func skipReason(output string) string {
	output, _, _ = strings.Cut(output, "--- SKIP")
	output = strings.TrimSpace(output)
	_, reason, _ := strings.Cut(output[strings.LastIndexByte(output, '\n')+1:], ": ")
	return cmp.Or(strings.TrimPrefix(reason, "skipped: "), "no reason given")
}
