package archive

import (
	"crypto/sha256"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/remote/store"
)

// ClaimFolder has the objects by which an archiver holds its lease.
const ClaimFolder = "lease/"

// LeaseTime is how long a claim holds. An archiver writes a new one well before that.
const LeaseTime = 21 * time.Second

// Claim says that an archiver is at work. Each one that takes over raises the Term,
// and each renewal the Beat.
type Claim struct {
	Term, Beat int64
	Holder     Holder
	// Written is by the clock of the store.
	Written time.Time
}

// Name returns that of the claim's object.
func (c Claim) Name() string {
	return fmt.Sprintf("%s%d_%d_%s_%d_%s", ClaimFolder, c.Term, c.Beat, c.Holder.Machine, c.Holder.PID, c.Holder.Started)
}

// ParseClaim is the reverse of Name.
func ParseClaim(object store.Object) (c Claim, ok bool) {
	fields := strings.ReplaceAll(strings.TrimPrefix(object.Name, ClaimFolder), "_", " ")
	_, err := fmt.Sscan(fields, &c.Term, &c.Beat, &c.Holder.Machine, &c.Holder.PID, &c.Holder.Started)
	c.Written = object.Time
	return c, err == nil && c.Name() == object.Name
}

// Holder is a process.
type Holder struct {
	// Machine is the same only for processes that see each other's ids: those of one
	// boot and one container. A clone of a machine gets another when it boots.
	Machine string
	PID     int
	// Started tells the process from a later one with the same id.
	Started string
}

// unknownMachine is that of a system without Linux's /proc.
const unknownMachine = "unknown"

// Self returns this process.
func Self() Holder {
	self := Holder{Machine: unknownMachine, PID: os.Getpid(), Started: strconv.FormatInt(time.Now().UnixNano(), 10)}
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	namespace, _ := os.Readlink("/proc/self/ns/pid")
	shown, _ := os.Readlink("/proc/self")
	if started := startOf(self.PID); len(boot) > 0 && namespace != "" && shown == strconv.Itoa(self.PID) && started != "" {
		// The user counts too, as /proc may hide the processes of others.
		sum := sha256.Sum256(fmt.Append(boot, namespace, os.Geteuid()))
		self.Machine, self.Started = fmt.Sprintf("%x", sum[:8]), started
	}
	return self
}

// startOf returns the clock tick at which a process started, or "" if it does not run.
func startOf(pid int) string {
	const state, startTime = 0, 19 // among the fields after the program's name
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
	if len(fields) <= startTime || fields[state] == "Z" || fields[state] == "X" {
		return ""
	}
	return fields[startTime]
}

// Runs reports whether the process runs, and whether that can be known from here.
func (h Holder) Runs() (runs, known bool) {
	if h.Machine == unknownMachine || h.Machine != Self().Machine {
		return false, false
	}
	return startOf(h.PID) == h.Started, true
}

// IsAttended reports whether an archiver seems to be at work.
func (ix *Index) IsAttended() bool {
	for _, claim := range ix.Claims {
		runs, known := claim.Holder.Runs()
		if (runs || !known) && time.Since(claim.Written) < LeaseTime {
			return true
		}
	}
	return false
}
