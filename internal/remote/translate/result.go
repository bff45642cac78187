package translate

import (
	"fmt"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/pipeline/fit"
)

// EveryMaster is the Slot of a command that each master of the target must get.
const EveryMaster = -1

// Command is a command for the target.
type Command struct {
	DB int
	// Slot is that of its keys, or EveryMaster. Where the target is no cluster, keys have slot 0.
	Slot int
	Args [][]byte
	// Harmless, unless empty, starts an error reply which means that the work is done already.
	Harmless string
}

// Key is a key as the source names it.
type Key struct {
	DB   int
	Name string
}

// Reason says why a command has nothing for the target.
type Reason uint8

// The reasons.
const (
	// NotDropped is for a result that asks for something.
	NotDropped Reason = iota
	// Filtered is for a command on keys or databases that the filter leaves out.
	Filtered
	// NoData is for a command that changes no data, such as PUBLISH.
	NoData
)

// Result says what the target needs for one command of the source. Several of
// its fields may be set at once.
type Result struct {
	// Commands are to be sent in order.
	Commands []Command
	// Unchanged says that Commands has one command, with the arguments as they came.
	Unchanged bool
	// Dropped is set where nothing else is.
	Dropped Reason
	// Stale has the keys on which the target cannot work out the effect, so that they
	// must be copied from the source. A copy is of a later moment: until the stream has
	// come that far, the caller holds back the commands on them. See Translator.Refresh.
	Stale []Key
	// Resync, unless empty, says why only a new snapshot can bring the target up to date.
	Resync string
	// Loss, unless nil, is what the target cannot be given. The other fields then
	// have the nearest that it can.
	Loss *LossError
}

// LossError names a command whose effect cannot be expressed for the target.
type LossError struct {
	Command string
	// Key is nil for a command that names none. It and DB are the source's.
	Key []byte
	DB  int
	// Cause is the same for all commands that fail alike.
	Cause string
}

func (e *LossError) Error() string {
	if e.Key == nil {
		return fmt.Sprintf("%s in database %d: %s", e.Command, e.DB, e.Cause)
	}
	const longest = 100
	return fmt.Sprintf("%s on key %s in database %d: %s", e.Command, terminal.Escape(e.Key[:min(len(e.Key), longest)]), e.DB, e.Cause)
}

// Advice is for the command line.
func (e *LossError) Advice() string {
	return "Choose another target, or add --allow-loss to go on without it"
}

// Is makes the error match fit.ErrRefused.
func (e *LossError) Is(target error) bool { return target == fit.ErrRefused }
