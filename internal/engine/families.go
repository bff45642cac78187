package engine

// families lists the built-in commands.
func families() [][]Command {
	return [][]Command{
		connectionCommands,
		transactionCommands,
		streamCommands,
		arrayCommands,
		pathHashCommands,
		keyCommands,
		keyExpiryCommands,
		databaseCommands,
		objectCommands,
		stringCommands,
		bitCommands,
		hyperLogLogCommands,
		geoCommands,
		scriptCommands,
		functionCommands,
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
