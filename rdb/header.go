package rdb

import (
	"strconv"
	"strings"
)

// Header is what the start of a file says about it.
type Header struct {
	Format Format
	// Server is "redis", "valkey", "dragonfly" or "keydb", and Release is its
	// version, such as "7.4.1". Both are empty if the file does not say, as
	// none does before RDB 7.
	Server, Release string
}

const (
	magicSize   = 9
	magicRedis  = "REDIS"
	magicValkey = "VALKEY"
)

func (f Format) appendMagic(dst []byte) []byte {
	name := magicRedis + "00"
	if f.Dialect == Valkey {
		name = magicValkey + "0"
	}
	return append(append(dst, name...), '0'+byte(f.Version/10), '0'+byte(f.Version%10))
}

func parseMagic(magic []byte) (f Format, ok bool) {
	digits, ok := strings.CutPrefix(string(magic), magicRedis)
	if !ok {
		f.Dialect = Valkey
		digits, ok = strings.CutPrefix(digits, magicValkey)
	}
	version, err := strconv.ParseUint(digits, 10, 16)
	f.Version = int(version)
	return f, ok && err == nil && version > 0
}

// learn takes what an aux field tells about the server.
func (h *Header) learn(name, value []byte) {
	const maxRelease = 64
	release := value[:min(len(value), maxRelease)]
	switch string(name) {
	case "redis-ver":
		if h.Server == "" {
			h.Server, h.Release = "redis", string(release)
			// Redis has no 6.3; KeyDB gives its own version here.
			if strings.HasPrefix(h.Release, "6.3.") {
				h.becomeKeyDB()
			}
		}
	case "valkey-ver":
		h.Server, h.Release = "valkey", string(release)
	case auxDragonfly:
		h.becomeDragonfly()
	case auxKeyDBStamp, auxKeyDBMasters, auxKeyDBMember:
		h.becomeKeyDB()
	case auxEnterpriseRAM:
		h.becomeEnterprise()
	}
}

func (h *Header) becomeDragonfly() {
	if h.Format.Dialect != Valkey {
		h.Format.Dialect, h.Server, h.Release = Dragonfly, "dragonfly", ""
	}
}

func (h *Header) becomeKeyDB() {
	if h.Format == keyDBHeader {
		h.Format.Dialect, h.Server = KeyDB, "keydb"
	}
}

func (h *Header) becomeEnterprise() {
	if h.Format.Dialect == Redis {
		h.Format.Dialect = Enterprise
	}
}

// Aux fields that change how the rest of a file is read.
const (
	auxDragonfly     = "df-ver"
	auxKeyDBStamp    = "mvcc-tstamp"
	auxKeyDBMasters  = "repl-masters"
	auxKeyDBMember   = "keydb-subexpire-key"
	auxKeyDBWhen     = "keydb-subexpire-when"
	auxEnterpriseRAM = "big-used-ram"
	auxWideListpacks = "lp-backlen-fixed"
)
