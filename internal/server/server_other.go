//go:build !linux

package server

import (
	"errors"
	"runtime"

	"github.com/redisx/redisx/internal/server/config"
)

// Run fails: the server is built on fork and epoll.
func Run(config.Config, Options) error {
	return errors.New("serve runs on Linux only, and this is " + runtime.GOOS + "; all other commands work here")
}
