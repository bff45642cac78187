package rdb

// settleDatabase decides which database the keys after a gap belong to. A server
// writes databases in rising order, each with its number of keys. A count alone
// moves no key, as it tells neither that all keys are true nor where they belong.
// They are given the next database if their names repeat, or if they are too many
// and either their names are of another kind or only one number is free.
func (s *salvager) settleDatabase(before, after *stretch) {
	gap, expected := before.gap, before.at.expected
	if inherits := before.nextDB == 0; inherits {
		after.db = before.db
	}
	if after.keys > 0 && after.nextDB != after.db+1 {
		isGuess := after.db != before.at.db
		mayEnd := isGuess || expected*minRecord <= gap.End-gap.Start
		tooMany := !isGuess && expected > noHint/2 && after.keys > expected
		gap.DBUncertain = mayEnd || tooMany
		// The fields of a hash may repeat the names of keys, and be unlike them.
		if gap.DBUncertain && after.doubtful <= 1 {
			repeats, strange := s.compareNames(after)
			if repeats || tooMany && (after.nextDB == after.db+2 || mayEnd && strange) {
				after.db++
			}
		}
	}
	gap.DB = after.db
	if after.keys == 0 && after.nextDB != 0 {
		gap.DB = after.nextDB
	}
	if after.nextDB == 0 && after.gap != nil {
		after.gap.DB = after.db
	}
}

// compareNames reports whether a stretch has a key that its database already has,
// and whether its names are unlike those of that database.
func (s *salvager) compareNames(st *stretch) (repeats, strange bool) {
	const enough = 4
	var familiar int64
	s.enter(st)
	for n := int64(0); n < st.keys; {
		rec, err := s.r.Next()
		if err != nil {
			break
		}
		if rec.Kind != RecordKey {
			continue
		}
		// The first of many proves nothing, as the gap may have changed its name.
		if s.delivered.Get(keyDigest(&rec.Key)) != 0 && (n > 0 || st.keys == 1) {
			return true, false
		}
		n++
		if len(rec.Key.Name) <= maxHeadName && s.dbNames.familiar(rec.Key.Name) {
			familiar++
		}
	}
	return false, s.dbNames.db == st.db && s.dbNames.settled() && st.keys >= enough && familiar*enough < st.keys
}

// databaseNames models the names of the database that is being delivered.
type databaseNames struct {
	nameModel
	db int
}

func (d *databaseNames) note(key *Key) {
	if key.DB != d.db {
		*d = databaseNames{db: key.DB}
	}
	if d.count < enoughNames && len(key.Name) <= maxHeadName {
		d.learn(key.Name)
	}
}
