package replay

import (
	"errors"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/format/catalogue"
)

var (
	// A server that loads a log queues all but EXEC, and crashes when it comes to run this.
	errEndsTransaction = errors.New("a server cannot load this command inside a transaction")
	errNotLogged       = errors.New("no server logs this command, and what it does while a log is loaded is not defined")
)

// resolve returns the entry of a logged command, or why no log may hold it.
func resolve(args [][]byte, inTransaction bool) (*catalogue.Command, error) {
	command, err := catalogue.ResolveLogged(args)
	switch {
	case err != nil:
		return nil, catalogue.Explain(command, args, err)
	case command.Is(catalogue.NeverLogged):
		return nil, errNotLogged
	case inTransaction && command.Name == "discard":
		return nil, errEndsTransaction
	}
	return command, nil
}

// Vetter is given the commands of a log in order, and tells which of them a
// replay refuses whatever the data is. Beyond those, a replay refuses only
// commands of modules, and those with the flag catalogue.DependsOnData.
type Vetter struct {
	// Quick checks no more than the name and the count of arguments.
	Quick bool
	// Unpaired says that the last command was a MULTI inside a transaction or an
	// EXEC outside one, which a server passes over.
	Unpaired bool

	inTransaction bool
	rehearsal     *engine.Rehearsal
}

// Vet returns the command's entry, or why a replay refuses it.
func (v *Vetter) Vet(args [][]byte) (*catalogue.Command, error) {
	v.Unpaired = false
	command, err := resolve(args, v.inTransaction)
	switch {
	case err != nil:
		return nil, err
	case command.Name == "multi", command.Name == "exec":
		opens := command.Name == "multi"
		v.Unpaired, v.inTransaction = opens == v.inTransaction, opens
		return command, nil
	case v.Quick:
		return command, nil
	case v.rehearsal == nil:
		v.rehearsal = engine.NewRehearsal()
	}
	return command, v.rehearsal.Try(command, args)
}

// Close releases the memory.
func (v *Vetter) Close() {
	if v.rehearsal != nil {
		v.rehearsal.Close()
	}
}
