package mirror

import "golang.org/x/sys/unix"

// bootID changes when the machine restarts.
func bootID() string {
	id, _ := unix.Sysctl("kern.bootsessionuuid")
	return id
}
