package target

import (
	"bytes"
	"testing"
)

func TestOldestReleaseForACommand(t *testing.T) {
	for command, want := range map[string][2]string{
		"SET pxat keepttl":                    {"redis-2.8", "valkey-7.2"},
		"set k v PXAT 5":                      {"redis-6.2", "valkey-7.2"},
		"SET k v IFEQ old":                    {"redis-8.4", "valkey-8.1"},
		"ZADD z -1 gt":                        {"redis-2.8", "valkey-7.2"},
		"ZADD z XX GT 1 m":                    {"redis-6.2", "valkey-7.2"},
		"XADD x * MINID 1":                    {"redis-5.0", "valkey-7.2"},
		"LPOP l 2":                            {"redis-6.2", "valkey-7.2"},
		"HPERSIST h FIELDS 1 f":               {"redis-7.4", "valkey-9.0"},
		"XNACK x g FAIL":                      {"redis-8.8", "redis-8.8"},
		"DELIFEQ k v":                         {"valkey-9.0", "valkey-9.0"},
		"RESTORE k 0 payload\x0b\x00checksum": {"redis-7.2", "valkey-7.2"},
	} {
		needs := ForCommand(bytes.Split([]byte(command), []byte(" ")))
		if got := [2]string{Target{}.Raise(needs).String(), valkey(702, 11).Raise(needs).String()}; got != want {
			t.Errorf("%q needs %v, want %v", command, got, want)
		}
	}
}
