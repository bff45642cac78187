package catalogue

import (
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/target"
)

// The tables write a release as its major version times 100 plus its minor
// version. A command without Since is in Redis 2.8 and all that followed.

// redis is for what came with a release of Redis. Valkey began as Redis 7.2, so
// it has all that came before.
func redis(release int) target.Needs {
	if release > 702 {
		return both(release, target.Never)
	}
	return both(release, 0)
}

func valkey(release int) target.Needs     { return both(target.Never, release) }
func both(redis, valkey int) target.Needs { return target.Since(redis, valkey) }

// afterBlock stands for any option that follows the fields, which only Redis takes.
var afterBlock = &option{since: redis(804)}

// keyDB is for what only KeyDB has.
var keyDB = both(target.Never, target.Never)

// words lists options that came together, and that each have as many values.
func words(list string, since target.Needs, values int) (options []option) {
	for word := range strings.FieldsSeq(list) {
		options = append(options, option{word: word, since: since, values: values})
	}
	return options
}

func longer(than, release int) *form { return &form{shortArgs: than, long: redis(release)} }
func timeIn(at int) *form            { return &form{time: relative, timeAt: at} }
func timeAt(at int) *form            { return &form{time: absolute, timeAt: at} }

var (
	timeOptions = []option{
		{word: "ex", values: 1, time: relative}, {word: "px", values: 1, time: relative},
		{word: "exat", values: 1, time: absolute, since: redis(602)}, {word: "pxat", values: 1, time: absolute, since: redis(602)},
	}
	expireConditions = words("nx xx gt lt", redis(700), 0)
	trimOptions      = slices.Concat(words("maxlen", redis(500), 1), words("minid limit", redis(602), 1), words("nomkstream", redis(602), 0),
		words("keepref delref acked", redis(802), 0), words("idmpauto", redis(806), 1), words("idmp", redis(806), 2))

	setForm = &form{plain: plainSet, optionsAt: 3, options: slices.Concat(timeOptions, words("keepttl", redis(600), 0), words("get", redis(602), 0),
		words("ifeq", both(804, 801), 1), words("ifne ifdeq ifdne", redis(804), 1))}
	getexForm      = &form{optionsAt: 2, options: timeOptions}
	msetexForm     = &form{optionsAt: 2, afterKeys: 2, options: timeOptions}
	hsetexForm     = &form{ofFields: true, optionsAt: 2, block: "fields", blockWidth: 2, options: slices.Concat(timeOptions, words("keepttl", both(800, 900), 0), words("nx xx", valkey(900), 0))}
	hgetexForm     = &form{optionsAt: 2, block: "fields", blockWidth: 1, options: timeOptions}
	saddexForm     = &form{optionsAt: 2, block: "members", blockWidth: 1, options: timeOptions}
	fieldsExpireIn = &form{time: relative, timeAt: 2, optionsAt: 3, block: "fields", blockWidth: 1}
	fieldsExpireAt = &form{ofFields: true, time: absolute, timeAt: 2, optionsAt: 3, block: "fields", blockWidth: 1}
	expireIn       = &form{time: relative, timeAt: 2, optionsAt: 3, options: expireConditions}
	expireAt       = &form{plain: plainExpire, time: absolute, timeAt: 2, optionsAt: 3, options: expireConditions}

	restoreForm = &form{time: relative, timeAt: 2, payloadAt: 3, optionsAt: 4, options: slices.Concat(words("replace", redis(300), 0),
		words("idletime freq", redis(500), 1), []option{{word: "absttl", since: redis(500), time: absolute}})}
	popForm       = &form{shortArgs: 2, long: redis(602), plain: func(args [][]byte) bool { return len(args) == 2 }}
	libraryForm   = &form{library: true}
	librariesForm = &form{payloadAt: 2}

	zaddForm      = &form{plain: plainScores, optionsAt: 2, leading: true, options: slices.Concat(words("nx xx ch incr", redis(300), 0), words("gt lt", redis(602), 0))}
	aggregateForm = &form{optionsAt: 3, afterKeys: 1, options: words("count", redis(808), 0)}
	searchForm    = &form{optionsAt: 3, options: slices.Concat(words("frommember", redis(602), 1), words("bypolygon", valkey(900), 0))}
	bitopForm     = &form{optionsAt: 1, optionsEnd: 2, options: words("diff diff1 andor one", redis(802), 0)}
	xaddForm      = &form{optionsAt: 2, leading: true, options: trimOptions}
	xtrimForm     = &form{optionsAt: 2, options: trimOptions}
	amountForm    = &form{plain: plainAmount}
	groupForm     = &form{optionsAt: 5, options: words("entriesread", redis(700), 1)}
)

// isPlainTime takes a time that is valid in seconds as in milliseconds.
func isPlainTime(arg []byte) bool {
	at, ok := numtext.ParseInt(arg)
	return ok && at > 0 && at < 1<<50
}

func plainExpire(args [][]byte) bool { return len(args) == 3 && isPlainTime(args[2]) }

func plainSet(args [][]byte) bool {
	return len(args) == 3 || len(args) == 5 && IsWord(args[3], "pxat") && isPlainTime(args[4])
}

// plainAmount takes a whole number that can be added and subtracted.
func plainAmount(args [][]byte) bool {
	amount, ok := numtext.ParseInt(args[len(args)-1])
	return ok && amount > -1<<50 && amount < 1<<50
}

func plainScores(args [][]byte) bool {
	for i := 2; i < len(args); i += 2 {
		if _, ok := numtext.ParseFloat(args[i]); !ok {
			return false
		}
	}
	return true
}
