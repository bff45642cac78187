package engine

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/format/catalogue"
)

// A check goes by rehearsals, and a repair drops what fails one. So a rehearsal
// must refuse what a replay on real data refuses, and nothing that works there.
func TestARehearsalAgreesWithAReplay(t *testing.T) {
	rehearsal := NewRehearsal()
	defer rehearsal.Close()
	refused := 0
	for seed := range uint64(numberFromEnv(t, "REDISX_ROUNDS", 20)) {
		tr := newTrial(t, rand.NewPCG(seed, 1))
		tr.live.Logging, tr.live.databases, rehearsal.engine.Now = false, keyspace.MaxDatabases, tr.live.Now
		for step := range 1500 {
			if step%100 == 0 {
				for _, tm := range everyEncoding {
					tr.live.Run(new(Session), toArgs(tr.words.command(tr.rng, tm.text)))
				}
			}
			words := tr.words.command(tr.rng, anyCommand[tr.rng.IntN(len(anyCommand))].text)
			for tr.rng.IntN(2) == 1 {
				words = derange(tr.rng, words)
			}
			args := toArgs(words)
			command, err := catalogue.ResolveLogged(args)
			mayBeHuge := slices.Contains([]string{"setbit", "setrange", "bitfield"}, strings.ToLower(words[0]))
			if err != nil || mayBeHuge || command.Is(catalogue.DependsOnData) || tr.live.handlers[command.ID] == nil {
				continue
			}
			var s Session
			changes := tr.live.Stats.Changes
			replayed, rehearsed := tr.live.ReplayResolved(&s, command, args), rehearsal.Try(command, args)
			tr.live.Reset(&s)
			switch {
			case replayed != nil && rehearsed == nil:
				t.Errorf("%.200q passes a rehearsal, but not a replay: %v", words, replayed)
			case replayed == nil && rehearsed != nil && tr.live.Stats.Changes != changes:
				t.Errorf("%.200q changes data, but fails a rehearsal: %v", words, rehearsed)
			case replayed != nil:
				refused++
			}
		}
	}
	if refused < 1000 {
		t.Errorf("only %d commands were refused, so the mutations miss their aim", refused)
	}
}

func TestARehearsalHoldsNoData(t *testing.T) {
	rehearsal := NewRehearsal()
	defer rehearsal.Close()
	for _, text := range []string{"SETBIT k 4294967295 1", "SETRANGE k 4000000000 v", "BITFIELD k SET u8 4294967000 1", "ZADD z 1 m", "XADD x 1-1 f v"} {
		args := toArgs(strings.Fields(text))
		command, _ := catalogue.Resolve(args)
		if err := rehearsal.Try(command, args); err != nil || rehearsal.engine.ks.Len() > 0 || rehearsal.engine.ks.Memory() > 1<<20 {
			t.Errorf("%s: %v, and %d bytes are in use", text, err, rehearsal.engine.ks.Memory())
		}
	}
}

func TestKeyDBWritesAreReplayed(t *testing.T) {
	r := newCoreRig(t)
	err := r.replayWords("SADD|s|a|b|c|d", "EXPIREMEMBER|s|a|5", "EXPIREMEMBER|s|b|5|ms", "EXPIREMEMBERAT|s|c|7", "EXPIREMEMBERAT|s|d|7",
		"PERSIST|s|d", "HSET|h|f|v", "KEYDB.HRENAME|h|f|g")
	if err != nil {
		t.Fatal(err)
	}
	r.expect(new(Session), "SPEXPIRETIME s MEMBERS 4 a b c d;HGETALL h;PERSIST s a",
		"*4 :5100 :105 :7000 :-1 *2 $1 g $1 v -ERR wrong number of arguments for 'persist' command")
}
