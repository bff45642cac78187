//go:build linux

package server

import (
	"net"
	"os"
	"time"
)

// tellSystemd sends a state to the manager of a service of Type=notify.
func (s *server) tellSystemd(state string) {
	if !s.Config.UnderSystemd() {
		return
	}
	conn, err := net.Dial("unixgram", os.Getenv("NOTIFY_SOCKET"))
	if err == nil {
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(time.Second)) // works on any open socket
		_, err = conn.Write([]byte(state + "\n"))
	}
	if err != nil {
		s.Warn("Cannot reach systemd through NOTIFY_SOCKET: %v", err)
	}
}
