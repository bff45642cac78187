package main

import (
	"fmt"
	"runtime"
	"strings"
)

// table is one view of the contests. Its rows appear as they are measured.
type table struct {
	head      string
	printRows func(*bench, contest) error
}

var tables = map[string]table{
	"peers":   {"| Work | Against | Theirs | redisx | Ratio | Reach |\n|---|---|--:|--:|--:|---|", (*bench).printAgainstPeers},
	"threads": {"| Work | 1 thread | 2 threads | Speed-up | Serial share | Bound on 16 cores |\n|---|--:|--:|--:|--:|--:|", (*bench).printByThreads},
	"alone":   {"| Work | redisx |\n|---|--:|", (*bench).printAlone},
}

func printRow(c contest, r reading, cells ...string) {
	name := c.name
	if r.measure != elapsed {
		name += ": " + r.measure
	}
	fmt.Println("|", name, "|", strings.Join(cells, " | "), "|")
}

func (r reading) String() string {
	text := fmt.Sprintf(r.unit.format, r.value)
	if r.peak > 0 {
		text += fmt.Sprintf(", "+megabytes.format, r.peak)
	}
	return text
}

func (b *bench) printAgainstPeers(c contest) error {
	cores := runtime.GOMAXPROCS(0)
	ours, err := b.measureOurs(c, cores)
	if err != nil {
		return err
	}
	best, winners := make([]reading, len(ours)), make([]string, len(ours))
	for _, r := range c.against.rivals {
		theirs, err := b.measure(r, c.inputs[:min(1, len(c.inputs))], cores, c.long)
		if err != nil {
			return err
		}
		for i := range best {
			if winners[i] == "" || theirs[i].lead(best[i]) > 1 {
				best[i], winners[i] = theirs[i], r.name
			}
		}
	}
	for i, r := range ours {
		against, theirs, ratio, reach := winners[i], "", "", ""
		if against != "" {
			theirs = best[i].String()
			ratio, reach = verdict(r.lead(best[i]), c.reach[r.measure], c.against.floor)
		}
		if c.against.missing != nil {
			against += " (not installed: " + strings.Join(c.against.missing, ", ") + ")"
		}
		printRow(c, r, against, theirs, r.String(), ratio, reach)
	}
	return nil
}

// verdict words our lead as "2.00x" better than a peer, or "2.00 times" as long as a floor.
func verdict(lead, goal float64, floor bool) (ratio, reach string) {
	suffix, met := "x", lead >= goal
	if floor {
		lead = 1 / lead
		suffix, met = " times", lead <= goal
	}
	ratio = fmt.Sprintf("%.2f%s", lead, suffix)
	switch {
	case goal == 0:
		return ratio, ""
	case met:
		return ratio, fmt.Sprint(goal, suffix, ", met")
	}
	return ratio, fmt.Sprint(goal, suffix, ", missed")
}

func (b *bench) printByThreads(c contest) error {
	one, err := b.measureOurs(c, 1)
	if err != nil {
		return err
	}
	two, err := b.measureOurs(c, 2)
	for i, r := range two {
		if r.unit == seconds {
			speedUp := r.lead(one[i])
			serial, bound := amdahl(speedUp)
			printRow(c, r, one[i].String(), r.String(), fmt.Sprintf("%.2fx", speedUp), fmt.Sprintf("%.0f%%", 100*serial), fmt.Sprintf("%.1fx", bound))
		}
	}
	return err
}

// amdahl returns the share of serial work that explains a speed-up on 2 cores,
// and the speed-up which that share allows on 16.
func amdahl(speedUp float64) (serial, bound float64) {
	serial = min(max(2/speedUp-1, 0), 1)
	return serial, 1 / (serial + (1-serial)/16)
}

func (b *bench) printAlone(c contest) error {
	ours, err := b.measureOurs(c, runtime.GOMAXPROCS(0))
	for _, r := range ours {
		printRow(c, r, r.String())
	}
	return err
}
