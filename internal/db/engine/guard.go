package engine

// Guard knows what the user of each session may do. Host.Admit judges a command as
// it arrives; the guard is asked about those that run later or that a script calls.
type Guard interface {
	// Denial returns the error for a command that may not run, or "".
	Denial(s *Session, command *Command, args [][]byte, occasion Occasion) string
	// Permits is like Denial, but leaves no trace.
	Permits(s *Session, command *Command, args [][]byte) bool
	// MayReadAnyKey reports whether a command may read keys that it does not name.
	MayReadAnyKey(s *Session, command *Command, args [][]byte) bool
}

// Occasion is why a command is about to run.
type Occasion uint8

// The occasions.
const (
	Sent Occasion = iota
	InTransaction
	InScript
	AfterBlocking
)

func (e *Engine) guards(s *Session) bool { return e.Guard != nil && !s.Replaying }

func (e *Engine) denial(s *Session, command *Command, args [][]byte, occasion Occasion) string {
	if !e.guards(s) {
		return ""
	}
	return e.Guard.Denial(s, command, args, occasion)
}

// executeIfPermitted is for a command that was admitted earlier, when its user may
// have had other permissions. It reports whether the command has run.
func (e *Engine) executeIfPermitted(s *Session, command *Command, args [][]byte, occasion Occasion) bool {
	if text := e.denial(s, command, args, occasion); text != "" {
		e.reject(s, nil, text)
		return false
	}
	e.execute(s, command, args)
	return true
}

func (c *Call) mayReadAnyKey() bool {
	return !c.engine.guards(c.Session) || c.engine.Guard.MayReadAnyKey(c.Session, c.Command, c.Args)
}
