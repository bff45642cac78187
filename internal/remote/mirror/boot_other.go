//go:build !darwin

package mirror

import "os"

// bootID changes when the machine restarts. It is empty where the system does not tell.
func bootID() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	return string(id)
}
