package target

import (
	"bytes"
	"encoding/binary"
	"regexp"
	"strconv"
	"strings"

	"github.com/redisx/redisx/rdb"
)

// Needs is the first release of each line that can do something. The zero
// Needs is met by every target.
type Needs struct{ redis, valkey release }

// Add makes n cover other too.
func (n *Needs) Add(other Needs) {
	n.redis, n.valkey = max(n.redis, other.redis), max(n.valkey, other.valkey)
}

// Meets reports whether the target is recent enough.
func (t Target) Meets(n Needs) bool {
	if t.server == Valkey {
		return t.release >= n.valkey
	}
	return t.release >= n.redis
}

// Later returns the one of two targets that is more likely to load what both
// hold. Between lines where neither loads the other's dumps, it returns t.
func (t Target) Later(other Target) Target {
	if t.IsZero() || t.server == other.server && other.release > t.release || other.Loads(t.Format()) && !t.Loads(other.Format()) {
		return other
	}
	return t
}

// Raise returns t if it meets n, and otherwise the oldest release that does,
// from t's own line if it has one. Where none does, it returns t.
func (t Target) Raise(n Needs) Target {
	if t.IsZero() {
		t = known[0]
	}
	if t.Meets(n) {
		return t
	}
	for _, sameLine := range []bool{true, false} {
		for _, other := range known {
			if (other.server == t.server) == sameLine && other.Meets(n) {
				return other
			}
		}
	}
	return t
}

// SuitsBothLines reports whether a Redis and a Valkey release load t's dumps.
func (t Target) SuitsBothLines() bool {
	n := ForDump(t.Format())
	return n.redis != never && n.valkey != never
}

// needsOf returns the first release of each line that passes a test.
func needsOf(test func(Target) bool) Needs {
	n := Needs{never, never}
	for _, t := range known {
		if test(t) && t.server == Valkey {
			n.valkey = min(n.valkey, t.release)
		} else if test(t) {
			n.redis = min(n.redis, t.release)
		}
	}
	return n
}

// ForFeature returns what it takes to hold a kind of data.
func ForFeature(feature rdb.Feature) Needs {
	return needsOf(func(t Target) bool { return t.Holds(feature) })
}

// ForCapability returns what it takes to have a capability.
func ForCapability(c Capability) Needs { return Needs(firstReleases[c]) }

// ForDump returns what it takes to load a dump or a payload of format f.
func ForDump(f rdb.Format) Needs { return needsOf(func(t Target) bool { return t.Loads(f) }) }

var (
	registersWithServer = regexp.MustCompile(`\bserver\s*\.\s*register_function`)
	definesServer       = regexp.MustCompile(`\bserver\s*=`)
)

// ForLibrary returns what it takes to load a function library. One that uses
// Valkey's name for the Lua API would keep Redis from starting.
func ForLibrary(code []byte) Needs {
	if registersWithServer.Match(code) && !definesServer.Match(code) {
		return Needs{redis: never}
	}
	return ForFeature(rdb.FeatureFunctions)
}

// ForCommand returns what it takes to understand a command of a log.
func ForCommand(args [][]byte) Needs { return RuleFor(string(args[0])).Needs(args) }

// Rule says which releases understand the forms of one command.
type Rule struct {
	since Needs
	// options are looked for from argument optionsAt on: up to the first number
	// if leading, since data follows it, and otherwise to the end.
	options   map[string]Needs
	optionsAt int
	leading   bool
	// optionsEnd, if not 0, is the argument before which they end. With afterKeys
	// they start after as many more arguments as the one before optionsAt counts.
	optionsEnd int
	afterKeys  bool
	// A command of more than shortArgs arguments needs long.
	shortArgs int
	long      Needs
	payloadAt int
	// library says that the last argument may be the code of one.
	library bool
}

// RuleFor returns the rule for a command's name, in any letter case. The part
// after a "|" is ignored.
func RuleFor(name string) *Rule {
	name, _, _ = strings.Cut(strings.ToLower(name), "|")
	rule := formRules[name]
	rule.since = commandsSince[name]
	return &rule
}

// Needs returns what it takes to understand one use of the command.
func (r *Rule) Needs(args [][]byte) Needs {
	n := r.since
	if r.shortArgs > 0 && len(args) > r.shortArgs {
		n.Add(r.long)
	}
	if r.payloadAt > 0 && len(args) > r.payloadAt {
		n.Add(forPayload(args[r.payloadAt]))
	}
	if r.library {
		n.Add(ForLibrary(args[len(args)-1]))
	}
	first := r.optionsAt
	if r.afterKeys && first <= len(args) {
		keyCount, _ := strconv.ParseUint(string(args[first-1]), 10, 31)
		first += int(keyCount)
	}
	for i := first; i > 0 && i < len(args) && i != r.optionsEnd; i++ {
		if r.leading && (len(args[i]) == 0 || args[i][0] <= '9' || bytes.EqualFold(args[i], []byte("inf"))) {
			break
		}
		var word [16]byte
		size := copy(word[:], args[i])
		for j := range size {
			word[j] |= 'a' - 'A'
		}
		n.Add(r.options[string(word[:size])])
	}
	return n
}

func forPayload(payload []byte) Needs {
	const trailer = 2 + 8 // version and checksum
	if len(payload) < trailer {
		return Needs{}
	}
	return ForDump(formatOf(int(binary.LittleEndian.Uint16(payload[len(payload)-trailer:]))))
}

// Valkey began as Redis 7.2, so it has all that came before.
func fromRedis(r release) Needs {
	if r > 702 {
		return Needs{r, never}
	}
	return Needs{redis: r}
}

// commandsSince has the commands that a log may hold and Redis 2.8 lacks.
var commandsSince = func() map[string]Needs {
	table := map[string]Needs{}
	for _, row := range []struct {
		since Needs
		names string
	}{
		{fromRedis(300), "restore-asking"},
		{fromRedis(302), "bitfield geoadd georadius georadiusbymember"},
		{fromRedis(400), "unlink swapdb"},
		{fromRedis(500), "xadd xdel xtrim xack xclaim xgroup xsetid xreadgroup zpopmin zpopmax bzpopmin bzpopmax"},
		{fromRedis(602), "copy lmove blmove getdel getex zrangestore zdiffstore geosearchstore xautoclaim"},
		{fromRedis(700), "function lmpop zmpop blmpop bzmpop spublish"},
		{Needs{704, 900}, "hexpire hpexpire hexpireat hpexpireat hpersist"},
		{Needs{800, 900}, "hsetex hgetex"},
		{Needs{800, 901}, "hgetdel"},
		{fromRedis(802), "xdelex xackdel"},
		{Needs{804, 901}, "msetex"},
		{fromRedis(804), "delex trimslots"},
		{fromRedis(806), "xcfgset xidmprecord"},
		{fromRedis(808), "xnack increx arset armset ardel ardelrange arinsert arring arseek"},
		{fromRedis(810), "lmovem"},
		{fromRedis(812), "bitconvert bitroarop sexpire spexpire sexpireat spexpireat spersist saddex zmove zmovemember bless"},
		{Needs{never, 900}, "delifeq cluster"},
		{Needs{never, never}, "pexpirememberat"}, // KeyDB alone
		{Needs{never, 902}, "phset phmset phdel phdelprefix phpathdel"},
	} {
		for name := range strings.FieldsSeq(row.names) {
			table[name] = row.since
		}
	}
	return table
}()

var (
	expireConditions = Rule{optionsAt: 3, options: map[string]Needs{
		"nx": fromRedis(700), "xx": fromRedis(700), "gt": fromRedis(700), "lt": fromRedis(700),
	}}
	countAggregate = Rule{optionsAt: 3, afterKeys: true, options: map[string]Needs{"count": fromRedis(808)}}
	trimOptions    = map[string]Needs{
		"minid": fromRedis(602), "nomkstream": fromRedis(602),
		"keepref": fromRedis(802), "delref": fromRedis(802), "acked": fromRedis(802),
		"idmp": fromRedis(806), "idmpauto": fromRedis(806),
	}
)

// formRules has the commands that gained options or arguments later.
var formRules = map[string]Rule{
	"set": {optionsAt: 3, options: map[string]Needs{
		"keepttl": fromRedis(600), "pxat": fromRedis(602), "exat": fromRedis(602),
		"ifeq": {804, 801}, "ifne": fromRedis(804), "ifdeq": fromRedis(804), "ifdne": fromRedis(804),
	}},
	"restore": {payloadAt: 3, optionsAt: 4, options: map[string]Needs{
		"replace": fromRedis(300), "absttl": fromRedis(500), "idletime": fromRedis(500), "freq": fromRedis(500),
	}},
	"zadd": {optionsAt: 2, leading: true, options: map[string]Needs{
		"nx": fromRedis(300), "xx": fromRedis(300), "ch": fromRedis(300), "incr": fromRedis(300),
		"gt": fromRedis(602), "lt": fromRedis(602),
	}},
	"bitop": {optionsAt: 1, optionsEnd: 2, options: map[string]Needs{
		"diff": fromRedis(802), "diff1": fromRedis(802), "andor": fromRedis(802), "one": fromRedis(802),
	}},
	"hsetex":      {optionsAt: 2, leading: true, options: map[string]Needs{"nx": {never, 900}, "xx": {never, 900}}},
	"zunionstore": countAggregate,
	"zinterstore": countAggregate,
	"spop":        {shortArgs: 2, long: fromRedis(302)},
	"function":    {library: true},
	"hset":        {shortArgs: 4, long: fromRedis(400)},
	"lpushx":      {shortArgs: 3, long: fromRedis(400)},
	"rpushx":      {shortArgs: 3, long: fromRedis(400)},
	"flushall":    {shortArgs: 1, long: fromRedis(400)},
	"flushdb":     {shortArgs: 1, long: fromRedis(400)},
	"lpop":        {shortArgs: 2, long: fromRedis(602)},
	"rpop":        {shortArgs: 2, long: fromRedis(602)},
	"xsetid":      {shortArgs: 3, long: fromRedis(700)},
	"pexpireat":   expireConditions,
	"expireat":    expireConditions,
	"pexpire":     expireConditions,
	"expire":      expireConditions,
	"xadd":        {optionsAt: 2, leading: true, options: trimOptions},
	"xtrim":       {optionsAt: 2, options: trimOptions},
	"xgroup":      {optionsAt: 1, options: map[string]Needs{"createconsumer": fromRedis(602), "entriesread": fromRedis(700)}},
}
