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
		setMembers.commands(),
		memberWriteCommands,
		moveCommands,
		conditionalCommands,
		blessCommands,
		logOnlyCommands,
		introspectionCommands,
		zsetCommands,
		zsetRangeCommands,
		zsetAlgebraCommands,
	}
}
