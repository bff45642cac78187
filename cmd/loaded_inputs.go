package cmd

import (
	"github.com/spf13/cobra"

	"github.com/redisx/redisx/mixed"
)

// loadedInputs is the data of INPUT arguments, for a command that reads it more than once.
type loadedInputs struct {
	cmd         *cobra.Command
	data        []*mixed.Data
	closeInputs func()
}

func loadInputs(cmd *cobra.Command, paths []string, opts mixed.LoadOptions) (*loadedInputs, error) {
	inputs, closeInputs, err := openInputs(cmd, paths)
	if err != nil {
		return nil, err
	}
	loaded := &loadedInputs{cmd: cmd, closeInputs: closeInputs}
	for _, in := range inputs {
		var data *mixed.Data
		if err = in.Spool(); err == nil {
			data, err = in.Load(opts)
		}
		if err != nil {
			loaded.close()
			return nil, err
		}
		loaded.data = append(loaded.data, data)
	}
	return loaded, nil
}

// close clears the progress bars, and prints the warnings of the replay.
func (l *loadedInputs) close() {
	var warnings []string
	for _, data := range l.data {
		warnings = append(warnings, data.Warnings()...)
		data.Close()
	}
	l.closeInputs()
	warnAll(l.cmd, warnings)
}
