package catalogue

import (
	"bytes"
	"testing"

	"github.com/redisx/redisx/internal/format/target"
)

func resolved(t *testing.T, text string) (*Command, [][]byte) {
	t.Helper()
	args := bytes.Split([]byte(text), []byte(" "))
	command, err := Resolve(args)
	if err != nil {
		t.Fatalf("%q: %v", text, err)
	}
	return command, args
}

func TestOldestReleaseForACommand(t *testing.T) {
	firstValkey, _ := target.ForRelease(target.Valkey, "7.2")
	for text, want := range map[string][2]string{
		"SET pxat keepttl":                           {"redis-2.8", "valkey-7.2"},
		"set k v PXAT 5":                             {"redis-6.2", "valkey-7.2"},
		"SET k v IFEQ ifne":                          {"redis-8.4", "valkey-8.1"},
		"ZADD z -1 gt":                               {"redis-2.8", "valkey-7.2"},
		"ZADD z XX GT 1 m":                           {"redis-6.2", "valkey-7.2"},
		"XADD x * MINID 1":                           {"redis-5.0", "valkey-7.2"},
		"XGROUP CREATE x entriesread 0":              {"redis-5.0", "valkey-7.2"},
		"XGROUP SETID x g 0 ENTRIESREAD 1":           {"redis-7.0", "valkey-7.2"},
		"LPOP l 2":                                   {"redis-6.2", "valkey-7.2"},
		"HPERSIST h FIELDS 1 f":                      {"redis-7.4", "valkey-9.0"},
		"XNACK x g FAIL IDS 1 1-1":                   {"redis-8.8", "redis-8.8"},
		"HPEXPIREAT h 70368744177663 FIELDS 1 f":     {"redis-7.4", "valkey-9.0"},
		"HPEXPIREAT h 70368744177664 FIELDS 1 f":     {"valkey-9.0", "valkey-9.0"},
		"HSETEX h PXAT 70368744177664 FIELDS 1 f v":  {"valkey-9.0", "valkey-9.0"},
		"DELIFEQ k v":                                {"valkey-9.0", "valkey-9.0"},
		"RESTORE k 0 payload\x0b\x00checksum":        {"redis-7.2", "valkey-7.2"},
		"RESTORE-ASKING k 0 payload\x0b\x00checksum": {"redis-7.2", "valkey-7.2"},
		"FUNCTION RESTORE payload\x0c\x00checksum":   {"redis-7.4", "redis-7.4"},
		"BITOP AND one diff":                         {"redis-2.8", "valkey-7.2"},
		"BITOP DIFF1 a b c":                          {"redis-8.2", "redis-8.2"},
		"ZUNIONSTORE d 2 a count":                    {"redis-2.8", "valkey-7.2"},
		"ZINTERSTORE d 1 a AGGREGATE COUNT":          {"redis-8.8", "redis-8.8"},
		"HSETEX h FNX PXAT 5 FIELDS 1 nx xx":         {"redis-8.0", "valkey-9.0"},
		"HSETEX h PXAT 5 NX FIELDS 1 f v":            {"valkey-9.0", "valkey-9.0"},
		"CLUSTER SYNCSLOTS FINISH STATE success":     {"redis-8.4", "valkey-9.0"},
		"VADD v VALUES 2 1 2 e":                      {"redis-8.0", "redis-8.0"},
	} {
		command, args := resolved(t, text)
		needs := command.Needs(args)
		if got := [2]string{target.Target{}.Raise(needs).String(), firstValkey.Raise(needs).String()}; got != want {
			t.Errorf("%q needs %v, want %v", text, got, want)
		}
	}
}

func TestModulesAreKnownByTheirPrefix(t *testing.T) {
	for text, want := range map[string]string{"json.set j $ 1": "JSON", "TS.NEW k": "TimeSeries", "acme.put k": "ACME", "SET k v": ""} {
		if command, args := resolved(t, text); command.ModuleOf(args) != want {
			t.Errorf("%q belongs to %q, want %q", text, command.ModuleOf(args), want)
		}
	}
	for _, name := range []string{".", "json.", "a b.c"} {
		if _, err := Resolve([][]byte{[]byte(name)}); err == nil {
			t.Errorf("%q passes for a command", name)
		}
	}
}

func TestTimesAreFound(t *testing.T) {
	type place struct {
		index      int
		isRelative bool
	}
	for text, want := range map[string]place{
		"SET ex px": {}, "SET k v NX ex 5": {5, true}, "SET k v PXAT 5": {4, false}, "SETEX k 5 v": {2, true},
		"EXPIRE k 5 NX": {2, true}, "PEXPIREAT k 5": {2, false}, "MSETEX 1 ex px PX 5": {5, true},
		"RESTORE k 0 p": {}, "RESTORE k 5 p": {2, true}, "RESTORE-ASKING k 5 p ABSTTL": {2, false},
		"HSETEX h FIELDS 1 ex 5": {}, "HSETEX h FIELDS 1 f v EX 5": {7, true}, "EXPIREMEMBER s m 5": {3, true},
	} {
		command, args := resolved(t, text)
		if index, isRelative := command.Time(args); (place{index, isRelative}) != want {
			t.Errorf("%q has a time at %d, relative: %t; want %v", text, index, isRelative, want)
		}
	}
}

func TestAskingAllocatesNothing(t *testing.T) {
	for _, text := range []string{"get k", "Set k v PXAT 5", "XGROUP SETID x g 0", "JSON.SET j $ 1", "ZUNIONSTORE d 2 a b"} {
		_, args := resolved(t, text)
		indexes := make([]int, 0, 8)
		allocations := testing.AllocsPerRun(10, func() {
			command, _ := Resolve(args)
			command.Needs(args)
			command.Time(args)
			indexes = command.Keys.Append(indexes[:0], args)
		})
		if allocations > 0 {
			t.Errorf("%q: %v allocations", text, allocations)
		}
	}
}
