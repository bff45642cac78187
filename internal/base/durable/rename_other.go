//go:build !linux

package durable

import "errors"

func (osFS) Exchange(string, string) error { return errors.ErrUnsupported }

func checkMovable(string) error { return nil }
