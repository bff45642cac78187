//go:build linux

package poll

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// Detach takes a socket away from the Go runtime, and closes the original.
func Detach(socket interface {
	syscall.Conn
	Close() error
}) (fd int, err error) {
	defer func() { _ = socket.Close() }()
	raw, err := socket.SyscallConn()
	if err != nil {
		return 0, err
	}
	controlErr := raw.Control(func(original uintptr) { fd, err = unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0) })
	return fd, errors.Join(controlErr, err)
}

// ErrNoSuchAddress says that this machine lacks an address, or its whole family.
var ErrNoSuchAddress = errors.New("the address is not available")

// ListenTCP listens on one address of the bind directive.
func ListenTCP(host string, port, backlog int) (int, error) {
	network := "tcp4"
	if strings.Contains(host, ":") {
		network = "tcp6"
	}
	if host == "*" || host == "::*" {
		host = ""
	}
	address, err := net.ResolveTCPAddr(network, net.JoinHostPort(host, strconv.Itoa(port)))
	if err != nil {
		return 0, err
	}
	listener, err := net.ListenTCP(network, address)
	if errors.Is(err, unix.EADDRNOTAVAIL) || errors.Is(err, unix.EAFNOSUPPORT) || errors.Is(err, unix.EPROTONOSUPPORT) {
		return 0, fmt.Errorf("%w: %w", ErrNoSuchAddress, err)
	} else if err != nil {
		return 0, err
	}
	fd, err := Detach(listener)
	if err != nil {
		return 0, err
	}
	return fd, unix.Listen(fd, backlog)
}

// ListenUnix listens on a path. It replaces a socket that nobody listens on, and
// no other file. A perm of 0 leaves the mode to the umask.
func ListenUnix(path string, perm uint32, backlog int) (int, error) {
	if info, err := os.Lstat(path); err == nil && info.Mode()&fs.ModeSocket != 0 {
		if conn, err := net.Dial("unix", path); err == nil {
			conn.Close()
		} else if errors.Is(err, unix.ECONNREFUSED) {
			_ = os.Remove(path) // bind reports what remains
		}
	}
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err == nil {
		err = unix.Bind(fd, &unix.SockaddrUnix{Name: path})
	}
	if err == nil && perm != 0 {
		err = unix.Chmod(path, perm)
	}
	if err == nil {
		err = unix.Listen(fd, backlog)
	}
	if err != nil {
		return 0, &fs.PathError{Op: "listen on", Path: path, Err: err}
	}
	return fd, nil
}

// Ends returns the addresses of a connection, which are invalid unless it is TCP.
func Ends(fd int) (local, peer netip.AddrPort) {
	return addressOf(unix.Getsockname(fd)), addressOf(unix.Getpeername(fd))
}

func addressOf(address unix.Sockaddr, _ error) netip.AddrPort {
	switch a := address.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrPortFrom(netip.AddrFrom4(a.Addr), uint16(a.Port))
	case *unix.SockaddrInet6:
		return netip.AddrPortFrom(netip.AddrFrom16(a.Addr).Unmap(), uint16(a.Port))
	}
	return netip.AddrPort{}
}

// TuneTCP sends small replies at once, and probes a peer that has been silent
// for keepAlive seconds, unless that is 0. A connection works without either.
func TuneTCP(fd, keepAlive int) {
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1)
	if keepAlive > 0 {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_KEEPALIVE, 1)
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_KEEPIDLE, keepAlive)
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_KEEPINTVL, max(keepAlive/3, 1))
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_KEEPCNT, 3)
	}
}

// Hangup ends a connection even if a forked child still holds it.
func Hangup(fd int) {
	_ = unix.Shutdown(fd, unix.SHUT_RDWR)
	_ = unix.Close(fd)
}
