// Package fork runs a Go function in a real child process, on copy-on-write
// pages of its parent. It is for Linux only.
//
// The child has one thread, and every lock of the runtime is in whatever state
// another thread left it. So the function must never need the runtime:
//
//   - no allocation, which rules out most errors, fmt, and growing a slice or map
//   - no lock, channel, timer, goroutine or panic
//   - no os.File or syscall.Syscall, only the raw calls of this package
//   - less than 96 KB of stack
//
// Hold it to the first rule with testing.AllocsPerRun.
package fork
