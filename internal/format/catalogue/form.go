package catalogue

import (
	"encoding/binary"
	"strconv"

	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// form describes the arguments of a command beyond its keys: the options and
// arguments that came later than the command, and those that are more than data.
type form struct {
	// options are looked for from argument optionsAt on, up to optionsEnd if that
	// is not 0. With afterKeys they start after as many more arguments as the one
	// before optionsAt counts, times afterKeys.
	options               []option
	optionsAt, optionsEnd int
	afterKeys             int
	// leading says that the options end at the first number, since data follows it.
	leading bool
	// block, if set, is the word before a count of items, each of blockWidth
	// arguments, among which there are no options.
	block      string
	blockWidth int
	// A command of more than shortArgs arguments needs long.
	shortArgs int
	long      target.Needs
	// time is the kind of time in argument timeAt.
	time   timeKind
	timeAt int
	// ofFields says that the time is that of hash fields.
	ofFields bool
	// payloadAt is the argument that DUMP or FUNCTION DUMP wrote.
	payloadAt int
	// library says that the last argument is the code of one.
	library bool
	// plain, if set, decides IsPlain.
	plain func(args [][]byte) bool
}

type option struct {
	word  string
	since target.Needs
	// values counts the arguments that belong to the option, of which the first may be a time.
	values int
	time   timeKind
}

type timeKind uint8

const (
	noTime timeKind = iota
	relative
	absolute
)

// eachOption calls visit with each listed option among args, and its index.
func (f *form) eachOption(args [][]byte, visit func(o *option, at int)) {
	first := f.optionsAt
	if f.afterKeys > 0 && first <= len(args) {
		first += f.afterKeys * count(args, first-1)
	}
	for i := first; i > 0 && i < len(args) && i != f.optionsEnd; i++ {
		arg := args[i]
		if f.leading && (len(arg) == 0 || arg[0] <= '9' || IsWord(arg, "inf")) {
			return
		}
		if f.block != "" && IsWord(arg, f.block) {
			i += 1 + f.blockWidth*count(args, i+1)
			if i+1 < len(args) {
				visit(afterBlock, i+1)
			}
			continue
		}
		for j := range f.options {
			if o := &f.options[j]; IsWord(arg, o.word) {
				visit(o, i)
				if f.leading && i+1 < len(args) && (IsWord(args[i+1], "~") || IsWord(args[i+1], "=")) {
					i++ // how exactly a stream is trimmed
				}
				i += o.values
				break
			}
		}
	}
}

// count reads an argument that counts others. What is no such count gives 0.
func count(args [][]byte, at int) int {
	if at >= len(args) {
		return 0
	}
	n, _ := strconv.ParseUint(string(args[at]), 10, 24)
	return int(n)
}

// Needs returns what it takes to understand one use of the command. What the
// code of a library needs is not part of it: see Library.
func (c *Command) Needs(args [][]byte) target.Needs {
	n, f := c.Since, c.form
	if f == nil {
		return n
	}
	if f.shortArgs > 0 && len(args) > f.shortArgs {
		n.Add(f.long)
	}
	const trailer = 2 + 8 // version and checksum
	if payload := c.Payload(args); len(payload) >= trailer {
		n.Add(target.ForVersion(int(binary.LittleEndian.Uint16(payload[len(payload)-trailer:]))))
	}
	if module := c.PayloadModule(args); module != 0 {
		n.Add(target.ForModule(module.Name()))
	}
	f.eachOption(args, func(o *option, _ int) { n.Add(o.since) })
	if f.ofFields && c.hasFarTime(args) {
		n.Add(target.ForCapability(target.FarFieldExpiry))
	}
	return n
}

// hasFarTime goes by milliseconds, in which servers log the time of a field.
func (c *Command) hasFarTime(args [][]byte) bool {
	index, _ := c.Time(args)
	at, ok := numtext.ParseInt(args[index])
	return ok && at > target.LastNearExpiry
}

// IsPlain reports whether a use of the command is valid if any other plain use
// with as many arguments is. That covers most of a log.
func (c *Command) IsPlain(args [][]byte) bool {
	if c.form != nil && c.form.plain != nil {
		return c.form.plain(args)
	}
	return c.Is(DataOnly) || len(args) == 2 && c.Keys.First == 1
}

// PayloadModule returns the module type of the value in the payload, or 0.
func (c *Command) PayloadModule(args [][]byte) rdb.ModuleID {
	const moduleValue = 7
	if payload := c.Payload(args); len(payload) > 0 && payload[0] == moduleValue {
		return rdb.ModuleOf(payload[1:])
	}
	return 0
}

// Payload returns the argument that holds a serialized value, or with the flag
// Libraries serialized libraries. It is nil if the command has none.
func (c *Command) Payload(args [][]byte) []byte {
	if c.form == nil || c.form.payloadAt == 0 || c.form.payloadAt >= len(args) {
		return nil
	}
	return args[c.form.payloadAt]
}

// Library returns the argument that holds the code of a function library, or nil.
func (c *Command) Library(args [][]byte) []byte {
	if c.form == nil || !c.form.library {
		return nil
	}
	return args[len(args)-1]
}

// Time returns the index of the argument that sets an expiry, or 0, and whether
// it counts from the moment at which the command runs.
func (c *Command) Time(args [][]byte) (index int, isRelative bool) {
	f := c.form
	if f == nil {
		return 0, false
	}
	index, kind := f.timeAt, f.time
	f.eachOption(args, func(o *option, at int) {
		if o.time != noTime {
			if kind = o.time; o.values > 0 {
				index = at + 1
			}
		}
	})
	// A payload that is restored with a time of 0 never expires.
	if index == 0 || index >= len(args) || f.payloadAt > 0 && string(args[index]) == "0" {
		return 0, false
	}
	return index, kind == relative
}
