//go:build !unix

package ledger

import "os"

func mapShared(*os.File, int) []byte { return nil }
func unmap([]byte) error             { return nil }
func syncMapping([]byte) error       { return nil }
