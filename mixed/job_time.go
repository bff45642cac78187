package mixed

import "slices"

// chooseTime settles the time that the output claims. It comes from the inputs
// and never from the clock, so that the same input gives the same bytes. Where
// they do not say when their data is from, the output does not either.
func (j *job) chooseTime() {
	l := &j.layout
	for _, d := range j.data {
		l.lastTimestamp = max(l.lastTimestamp, d.traits.LastTimestamp)
	}
	// A first pass over a log sees more of it than the replay keeps.
	if until := j.opts.History.Until; !until.IsZero() {
		l.lastTimestamp = min(l.lastTimestamp, until.Unix())
	}
	l.keepsTime = len(j.data) == 1 && !j.data[0].traits.HasCommands
	l.dated = !slices.ContainsFunc(j.data, func(d *Data) bool { return !d.traits.Timestamps })
}
