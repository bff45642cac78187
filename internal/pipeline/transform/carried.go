package transform

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/db/replay"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/rdb"
)

// A command that is carried for a module shows the names and databases of its keys, but
// not what they will hold. So it can follow the steps that go by those alone.

// location is a key of a database.
type location struct {
	db   int
	name string
}

func (l location) String() string {
	const longest = 200
	return "key " + terminal.Escape([]byte(l.name[:min(len(l.name), longest)])) + " of database " + strconv.Itoa(l.db)
}

// reached returns the keys that a command names or feeds.
func reached(c *replay.Carried, args [][]byte) (keys []location) {
	dbs := []int{c.DB}
	for _, at := range databaseArgs(c, args) {
		db, _ := strconv.Atoi(string(args[at])) // with any other text the command fails
		dbs = append(dbs, db)
	}
	indexes := c.Command.Keys.Append(nil, args)
	for _, at := range indexes {
		keys = append(keys, location{c.DB, string(args[at])})
	}
	if last := len(keys) - 1; len(dbs) > 1 && last == 0 {
		keys = append(keys, location{dbs[1], keys[0].name})
	} else if len(dbs) > 1 {
		keys[last].db = dbs[1]
	}
	for _, name := range c.Feeds {
		keys = append(keys, location{c.DB, string(name)})
	}
	return keys
}

func databaseArgs(c *replay.Carried, args [][]byte) []int {
	if !c.Command.Keys.CrossesDatabases() {
		return nil
	}
	return c.Command.Keys.Databases(nil, args)
}

// Pieces cuts a DEL or the like into a command for each key, and leaves any other whole.
func Pieces(c replay.Carried) (pieces []replay.Carried) {
	args, step := c.Args(), c.Command.Keys.Step
	if c.Command.Reach(args) != catalogue.EachKey || len(args) == 1+step {
		return []replay.Carried{c}
	}
	for at := 1; at < len(args); at += step {
		c.Raw = aof.AppendCommand(nil, slices.Concat(args[:1], args[at:at+step])...)
		pieces = append(pieces, c)
	}
	return pieces
}

func (f *Filter) passesDB(db int) bool { return len(f.DBs) == 0 || slices.Contains(f.DBs, db) }

func (f *Filter) passesLocation(key location) bool {
	return f.passesDB(key.db) && f.passesName([]byte(key.name))
}

// Sift returns the carried commands whose keys pass the filter. It refuses those
// whose result the steps would change, or would have to know.
func (s *Steps) Sift(carried []replay.Carried) (kept []replay.Carried, err error) {
	for _, whole := range carried {
		for _, c := range Pieces(whole) {
			passes, err := s.passes(&c)
			if err != nil {
				return nil, err
			}
			if passes {
				kept = append(kept, c)
			}
		}
	}
	return kept, nil
}

func (s *Steps) passes(c *replay.Carried) (bool, error) {
	f, args := &s.Filter, c.Args()
	keys := reached(c, args)
	in := slices.IndexFunc(keys, f.passesLocation)
	out := slices.IndexFunc(keys, func(key location) bool { return !f.passesLocation(key) })
	switch {
	case c.Command.Module != "" && len(keys) > 0 && len(f.Types) > 0 && !slices.Contains(f.Types, rdb.TypeModule), len(keys) == 0 && !f.passesDB(c.DB):
		return false, nil
	case in >= 0 && out >= 0:
		return false, c.Refusef("it joins %v, which is kept, with %v, which is not", keys[in], keys[out])
	case c.FeedsUnknown && (s.Wanted() != nil || len(s.Edits.Renames) > 0):
		return false, c.Refusef("it is not known which other series %v feeds", keys[0])
	case out >= 0:
		return false, nil
	}
	if why := s.obstacle(c, args, keys); why != "" {
		return false, c.Refusef("%s", why)
	}
	return true, nil
}

// obstacle says why the steps cannot be taken for a command that passes, or returns "".
func (s *Steps) obstacle(c *replay.Carried, args [][]byte, keys []location) string {
	rest := s.Filter
	rest.DBs, rest.Match, rest.Exclude, rest.Regex, rest.Sample, rest.Types = nil, nil, nil, nil, 0, nil
	_, isMapped := s.Edits.MapDB[c.DB]
	isRenamed := func(key location) bool { return !bytes.Equal(s.Edits.rename(nil, []byte(key.name)), []byte(key.name)) }
	switch hasTime := c.Command.Deadline(args, func() int64 { return 0 }).Index != 0; {
	case rest.Mask != nil || rest.MaxItems > 0 || rest.ValueMatch != nil || s.Change != nil:
		return "what it writes cannot be masked, cut short, searched or changed"
	case len(keys) > 0 && !rest.isZero():
		return "the size and expiry of " + keys[0].String() + " are not known"
	case len(s.Filter.Types) > 0 && c.Command.Module == "" && !c.Command.KeepsType(args):
		return "the type of " + keys[0].String() + " is not known"
	case hasTime && (s.Edits.StripTTL || s.Edits.ShiftTTL != 0):
		return "its expiry cannot be changed"
	case len(keys) == 0 && (isMapped || len(s.Edits.Renames) > 0):
		return "it may depend on the database or the prefixes of keys, which are to change"
	case len(c.Feeds) > 0 && slices.ContainsFunc(keys, isRenamed):
		return "the rules of " + keys[0].String() + " hold names that cannot be changed"
	}
	return ""
}

// edit returns a command with the new names and databases of its keys.
func (e *Edits) edit(c replay.Carried) replay.Carried {
	if !e.moves() {
		return c
	}
	args := c.Args()
	for _, at := range databaseArgs(&c, args) {
		if db, err := strconv.Atoi(string(args[at])); err == nil {
			args[at] = strconv.AppendInt(nil, int64(e.database(db)), 10)
		}
	}
	for _, at := range c.Command.Keys.Append(nil, args) {
		args[at] = e.rename(nil, args[at])
	}
	c.DB, c.Raw = e.database(c.DB), aof.AppendCommand(nil, args...)
	return c
}

// Carry returns the commands that are to follow the merged data, once that has been fed.
// No policy settles a conflict over one of their keys, as part of its value is in them.
func (s *Steps) Carry(data []*dataset.Data) (carried []replay.Carried, err error) {
	claims := &claims{steps: s, owners: map[location]claim{}}
	definitions := map[string][]byte{}
	for _, d := range data {
		claims.input = d
		own := d.Modules().Carried
		repeated, err := repeatedDefinitions(own, definitions)
		if err != nil {
			return nil, err
		}
		for i := range own {
			c := &own[i]
			keys := reached(c, c.Args())
			if len(keys) == 0 && repeated[subject(c)] {
				continue
			}
			if len(data) > 1 || s.Edits.moves() {
				if err := claims.add(c, keys); err != nil {
					return nil, err
				}
			}
			carried = append(carried, s.Edits.edit(*c))
		}
	}
	for i := 0; i < len(data) && len(claims.owners) > 0; i++ {
		claims.input = data[i]
		if err := data[i].Feed(claims); err != nil {
			return nil, err
		}
	}
	return carried, nil
}

// subject returns what a command without keys is about, such as an index.
func subject(c *replay.Carried) string {
	args := c.Args()
	return strconv.Itoa(c.DB) + " " + string(args[min(1, len(args)-1)])
}

// repeatedDefinitions returns the subjects on which an earlier input had the same
// commands, as every shard of a cluster has. It adds the others to earlier.
func repeatedDefinitions(carried []replay.Carried, earlier map[string][]byte) (repeated map[string]bool, err error) {
	own, repeated := map[string][]byte{}, map[string]bool{}
	var keyless []*replay.Carried
	for i := range carried {
		if c := &carried[i]; len(c.Command.Keys.Append(nil, c.Args())) == 0 {
			keyless, own[subject(c)] = append(keyless, c), append(own[subject(c)], c.Raw...)
			repeated[subject(c)] = earlier[subject(c)] != nil
		}
	}
	for _, c := range keyless {
		about := subject(c)
		if repeated[about] && !bytes.Equal(earlier[about], own[about]) {
			return nil, c.Refusef("an earlier input has other commands on the same index")
		}
		earlier[about] = own[about]
	}
	return repeated, nil
}

// claims is a sink that finds a key which would take the place of one with carried commands.
type claims struct {
	rdb.Discard
	steps *Steps
	input *dataset.Data
	// owners goes by where keys end up.
	owners map[location]claim
}

type claim struct {
	input   *dataset.Data
	key     location
	command *replay.Carried
}

func (c *claims) check(key location) (to location, err error) {
	edits := &c.steps.Edits
	to = location{edits.database(key.db), string(edits.rename(nil, []byte(key.name)))}
	if owner, isClaimed := c.owners[to]; isClaimed && (owner.input != c.input || owner.key != key) {
		return to, owner.command.Refusef("%v would also be written from %s", to, c.input.Input().Path)
	}
	return to, nil
}

func (c *claims) add(command *replay.Carried, keys []location) error {
	for _, key := range keys {
		to, err := c.check(key)
		if err != nil {
			return err
		}
		c.owners[to] = claim{c.input, key, command}
	}
	return nil
}

func (c *claims) BeginKey(key *rdb.Key) (_ rdb.Form, err error) {
	if at := (location{key.DB, string(key.Name)}); c.steps.Filter.passesLocation(at) {
		_, err = c.check(at)
	}
	return rdb.FormSkip, err
}
