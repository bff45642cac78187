//go:build !linux

package durable

import "errors"

// Only Linux swaps two names, tells what would keep a rename from working, and
// shows which processes have a file open.

func (osFS) Exchange(string, string) error { return errors.ErrUnsupported }
func checkMovable(string) error            { return nil }
func writerOf(string) string               { return "" }
func serverWith(_, _ string) string        { return "" }

// ServerTitles knows of no server.
func ServerTitles(string) []string { return nil }
