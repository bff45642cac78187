version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - durationcheck
    - errorlint
    - gocheckcompilerdirectives
    - intrange
    - misspell
    - nolintlint
    - unconvert
    - usetesting
  settings:
    errcheck:
      exclude-functions:
        # Closing what was only read cannot lose data. Outputs are closed by
        # package durable, which checks.
        - (io.Closer).Close
        - (*os.File).Close
        - (*net.TCPListener).Close
        - (net.Conn).Close
        - (net.Listener).Close
        - (io.ReadCloser).Close
        - (github.com/redisx/redisx/internal/base/durable.File).Close
        - (*github.com/redisx/redisx/mixed.Input).Close
        - (*github.com/redisx/redisx/internal/pipeline/source.Input).Close
        - golang.org/x/sys/unix.Close
        # Messages and reports; a command that writes data checks its writer.
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    nolintlint:
      require-explanation: true
      require-specific: true

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
