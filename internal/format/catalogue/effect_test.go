package catalogue

import (
	"math"
	"testing"
)

func TestDeadlinesAreInUnixMilliseconds(t *testing.T) {
	for text, want := range map[string]Deadline{
		"SET k v": {}, "SET k v ex 5": {4, 6000, false, false}, "SET k v Px 5": {4, 1005, false, false},
		"SET k v EXAT 5": {4, 5000, false, false}, "SET k v PXAT 5": {4, 5, true, false},
		"SETEX p 5 v": {2, 6000, false, false}, "PSETEX k 5 v": {2, 1005, false, false},
		"EXPIREAT p 5": {2, 5000, false, false}, "PEXPIREAT k 5 GT": {2, 5, true, false},
		"EXPIRE k 9223372036854775807": {2, math.MaxInt64, false, false},
		"RESTORE k 0 p":                {}, "RESTORE k 5 p": {2, 1005, false, false}, "RESTORE k 5 p ABSTTL": {2, 5, true, false},
		"HPEXPIREAT h 5 FIELDS 1 f": {2, 5, true, true}, "HSETEX h FIELDS 1 f v EX 5": {7, 6000, false, true},
		"SPEXPIREAT s 5 MEMBERS 1 m": {2, 5, true, true},
	} {
		command, args := resolved(t, text)
		if got := command.Deadline(args, func() int64 { return 1000 }); got != want {
			t.Errorf("%q sets %+v, want %+v", text, got, want)
		}
	}
}

func TestKeysThatAreOnlyRead(t *testing.T) {
	for name, want := range map[string][2]bool{"rename": {true, true}, "copy": {false, true}, "bitop": {true, false}, "mset": {true, true}} {
		if got := [2]bool{Named(name).Changes(0), Named(name).Changes(1)}; got != want {
			t.Errorf("%s changes its keys: %v, want %v", name, got, want)
		}
	}
}
