//go:build linux

package server

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/slab"
)

// enterDir claims a data directory, and makes it the working directory. On a file
// system without locks it goes on without one, and returns a warning.
func enterDir(dir string) (absolute string, lock io.Closer, warning string, err error) {
	if absolute, err = durable.Abs(dir); err == nil {
		lock, err = durable.OS.Lock(absolute)
	}
	// The newborn child of a server that was just killed holds the lock for a moment.
	for tries := 0; errors.Is(err, durable.ErrLocked) && tries < 50; tries++ {
		time.Sleep(20 * time.Millisecond)
		lock, err = durable.OS.Lock(absolute)
	}
	if errors.Is(err, durable.ErrNoLocks) {
		warning = fmt.Sprintf("Nothing keeps a second server out of the data directory, and two would destroy each other's files: %v", err)
		lock, err = io.NopCloser(nil), nil
	}
	if err == nil {
		if err = os.Chdir(absolute); err != nil {
			lock.Close()
		}
	}
	if err != nil {
		return "", nil, "", fmt.Errorf("dir: %w", err)
	}
	return absolute, lock, warning, nil
}

// hostHugePages returns the host's setting: always, madvise or never.
func hostHugePages() string {
	text, _ := os.ReadFile("/sys/kernel/mm/transparent_hugepage/enabled")
	_, rest, _ := strings.Cut(string(text), "[")
	if setting, _, found := strings.Cut(rest, "]"); found {
		return setting
	}
	return "never"
}

func (s *server) usesHugePages() bool {
	return !s.config.DisableHugePages && hostHugePages() != "never"
}

func (s *server) setUpHugePages() {
	slab.UseHugePages(s.usesHugePages())
	switch {
	case s.config.DisableHugePages:
		// Under "always" the kernel would use them unasked.
		if err := unix.Prctl(unix.PR_SET_THP_DISABLE, 1, 0, 0, 0); err != nil {
			s.logger.warn("Cannot turn transparent huge pages off: %v", err)
		}
		s.logger.notice("Huge pages are off; with disable-thp no, the pause of a fork is shorter")
	case !s.usesHugePages():
		s.logger.notice("This host has no transparent huge pages; with them, the pause of a fork is shorter")
	}
}

// rejoinHugePages undoes in the background the splitting that a child has
// caused. The kernel would take hours, and the next fork would be slow meanwhile.
func (s *server) rejoinHugePages() {
	if !s.usesHugePages() {
		return
	}
	pages, forks := s.engine.Keyspace().HugePages(), s.forksBegun.Load()
	go func() {
		// Under the next child it would copy every page.
		for i := 0; i < len(pages) && s.forksBegun.Load() == forks; i++ {
			began := time.Now()
			pages[i].Rejoin()
			// The work holds up page faults of the loop, so it gets a fifth of the time.
			time.Sleep(4 * time.Since(began))
		}
	}()
}

// fitClientsToFileLimit keeps descriptors in reserve for the files of a save.
// The Go runtime has already raised the limit as far as it goes.
func (s *server) fitClientsToFileLimit() {
	const reserved = 32
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) == nil && limit.Cur < uint64(s.config.MaxClients)+reserved {
		s.config.MaxClients = max(int(limit.Cur)-reserved, 1)
		s.logger.warn("maxclients is lowered to %d, as the limit on open files is %d", s.config.MaxClients, limit.Cur)
	}
}

func residentBytes() int {
	text, _ := os.ReadFile("/proc/self/statm")
	var size, resident int
	_, _ = fmt.Sscan(string(text), &size, &resident) // 0 stands for unknown
	return resident * os.Getpagesize()
}
