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
//
// The fork rests on internals of the Go runtime, which any release may change in
// a way that still compiles. So it is built only by the releases that it was
// tested with, and in any other [Available] returns an error. To add a release,
// run "make test-forks" with it, and then raise the constraints of fork.go and
// untested.go.
package fork

// Options describe a child.
type Options struct {
	// Name is shown by ps and top, up to 15 bytes.
	Name string
	// Keep lists the descriptors that stay open, beside the three standard ones.
	Keep []int
}
