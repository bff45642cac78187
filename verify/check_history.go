package verify

import (
	"errors"

	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/mixed"
)

// chosenParts checks as much of an input as the History keeps.
func (c *checker) chosenParts(in *mixed.Input) error {
	choice, err := dataset.Choose((*source.Input)(in), c.opts.History)
	if err != nil && !errors.Is(err, mixed.ErrDamaged) {
		return err
	} else if err != nil {
		choice = nil // a check of everything locates the damage that hides the end
	}
	warnings, err := choice.EachPart((*source.Input)(in), func(part *mixed.Part, pass *replay.History) error {
		c.pass = pass
		err := c.part(in, part)
		if errors.Is(err, replay.ErrStopped) {
			c.add(Finding{Severity: SeverityNote, Code: "history", File: pass.Stop.File, Offset: pass.Stop.Offset, Message: "going back ends here, and what follows was not checked"})
		}
		return err
	})
	for _, warning := range warnings {
		c.add(Finding{Severity: SeverityNote, Code: "history", File: in.Location, Offset: NoOffset, Message: warning})
	}
	if errors.Is(err, replay.ErrRefused) && !c.Sound() {
		return nil // damage may be why the place was not reached
	}
	return err
}
