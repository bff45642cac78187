//go:build linux && go1.27 && !redisx_try_fork

package fork

import (
	"fmt"
	"runtime"
)

// Available returns why Start cannot work in this build, or nil.
func Available() error {
	return fmt.Errorf("this redisx was built with %s, and its fork is tested with Go 1.26 only; build it with Go 1.26", runtime.Version())
}

// Start fails, as Available does.
func Start(Options, func() int) (int, error) { return 0, Available() }
