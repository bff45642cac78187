package catalogue

// Overwrites reports whether a use of the command leaves its keys the same whatever
// they held before, their expiry included. It may err towards false.
func (c *Command) Overwrites(args [][]byte) bool {
	if c.form == setForm {
		return len(args) == 3 || len(args) == 5 && (IsWord(args[3], "pxat") || IsWord(args[3], "px"))
	}
	return c.Is(KeyByKey) || c.Access == "OW update" && c.SoleKey(args) != 0
}

// Deletes reports whether the command does nothing but delete its keys.
func (c *Command) Deletes() bool { return c.Is(KeyByKey) && c.Keys.Step == 1 }

// OnlyRemoves reports whether the command does nothing but take items out of its key.
func (c *Command) OnlyRemoves() bool { return c.Access == "RW delete" }
