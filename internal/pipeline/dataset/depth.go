package dataset

// CheckAsItStreams has later feeds check in depth the values of a dump that their
// sink skips or takes raw, or stop doing so.
func (d *Data) CheckAsItStreams(deep bool) { d.deep = deep }
