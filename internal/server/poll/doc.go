// Package poll is the network under the server: epoll, and sockets that never
// block, by raw system calls that bypass the Go scheduler. It is for Linux only.
package poll
