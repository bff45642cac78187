// Package logged has moved to the catalogue.
package logged

import "github.com/redisx/redisx/internal/format/catalogue"

// Identify is catalogue.Resolve with an explained error.
func Identify(args [][]byte) (*catalogue.Command, string, error) {
	command, err := catalogue.Resolve(args)
	if err != nil {
		return nil, "", catalogue.Explain(command, args, err)
	}
	return command, command.Module, nil
}
