package engine

// families lists the built-in commands.
func families() [][]Command {
	return [][]Command{
		connectionCommands,
		transactionCommands,
		listCommands,
		listPopCommands,
		setCommands,
		hashCommands,
		hashFields.commands(),
		zsetCommands,
		zsetRangeCommands,
		zsetAlgebraCommands,
	}
}
