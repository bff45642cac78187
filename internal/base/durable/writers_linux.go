package durable

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

var serverNames = []string{"redis-server", "valkey-server", "keydb-server", "redict-server", "dragonfly"}

// writerOf describes a process that has the file open for writing, if any.
func writerOf(name string) string {
	leaseErr := tryLease(name)
	if leaseErr == nil {
		return ""
	}
	links, _ := filepath.Glob("/proc/[0-9]*/fd/*")
	for _, link := range linksTo(name, links) {
		// The link's own mode shows how the file was opened.
		if info, err := os.Lstat(link); err == nil && info.Mode()&0o200 != 0 {
			return describe(filepath.Dir(filepath.Dir(link)))
		}
	}
	if errors.Is(leaseErr, unix.EAGAIN) && !isRemote(name) {
		return "another process, which has it open for writing"
	}
	return ""
}

// tryLease uses the rule that the kernel grants no read lease on a file open
// for writing. That sees into containers, which /proc may not.
func tryLease(name string) error {
	fd, err := unix.Open(name, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	// A process between fork and exec holds its parent's files for a moment.
	for range 10 {
		if _, err = unix.FcntlInt(uintptr(fd), unix.F_SETLEASE, unix.F_RDLCK); !errors.Is(err, unix.EAGAIN) {
			break
		}
		time.Sleep(20 * time.Millisecond)
	}
	if err == nil {
		_, err = unix.FcntlInt(uintptr(fd), unix.F_SETLEASE, unix.F_UNLCK)
	}
	return err
}

// isRemote reports a file system that refuses leases for reasons of its own.
func isRemote(name string) bool {
	var stat unix.Statfs_t
	remote := []uint32{unix.NFS_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC}
	return unix.Statfs(name, &stat) == nil && slices.Contains(remote, uint32(stat.Type))
}

// servers returns the directories in /proc of other processes that are Redis-like servers.
func servers() []string {
	procDirs, _ := filepath.Glob("/proc/[0-9]*")
	return slices.DeleteFunc(procDirs, func(procDir string) bool {
		name := program(procDir)
		if name != "redisx" || filepath.Base(procDir) == strconv.Itoa(os.Getpid()) {
			return !slices.Contains(serverNames, name)
		}
		args, _ := os.ReadFile(filepath.Join(procDir, "cmdline")) // the process may have ended
		_, rest, _ := strings.Cut(string(args), "\x00")
		return !strings.HasPrefix(rest, "serve\x00")
	})
}

// serverWith describes a server, if there is one, that has name as its working
// directory (with the pattern "cwd") or as an open file (with "fd/*").
func serverWith(name, pattern string) string {
	for _, procDir := range servers() {
		if links, _ := filepath.Glob(filepath.Join(procDir, pattern)); len(linksTo(name, links)) > 0 {
			return describe(procDir)
		}
	}
	return ""
}

// ServerTitles returns the command lines of the servers that run in a directory.
// Redis puts its address there.
func ServerTitles(dir string) (titles []string) {
	for _, procDir := range servers() {
		if len(linksTo(dir, []string{filepath.Join(procDir, "cwd")})) > 0 {
			title, _ := os.ReadFile(filepath.Join(procDir, "cmdline")) // the process may have ended
			titles = append(titles, strings.ReplaceAll(string(title), "\x00", " "))
		}
	}
	return titles
}

func linksTo(name string, links []string) []string {
	want, err := os.Stat(name)
	if err != nil {
		return nil
	}
	return slices.DeleteFunc(links, func(link string) bool {
		got, err := os.Stat(link)
		return err != nil || !os.SameFile(got, want)
	})
}

func program(procDir string) string {
	name, _ := os.ReadFile(filepath.Join(procDir, "comm")) // the process may have ended
	return strings.TrimSpace(string(name))
}

func describe(procDir string) string {
	return fmt.Sprintf("%s (pid %s)", program(procDir), filepath.Base(procDir))
}
