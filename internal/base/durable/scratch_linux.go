package durable

import (
	"os"

	"golang.org/x/sys/unix"
)

// scratchDir avoids a /tmp that is held in memory, unless TMPDIR asks for it.
// Data goes to a temporary file because memory has no room for it.
func scratchDir() string {
	const onDisk = "/var/tmp"
	if os.Getenv("TMPDIR") == "" && inMemory(os.TempDir()) && !inMemory(onDisk) && unix.Access(onDisk, unix.W_OK) == nil {
		return onDisk
	}
	return os.TempDir()
}

func inMemory(dir string) bool {
	var system unix.Statfs_t
	return unix.Statfs(dir, &system) == nil && system.Type == unix.TMPFS_MAGIC
}
