package aof

import "math"

// Limits on what a Reader accepts. Redis by default takes no argument over
// 512 MiB and no command over 1 GiB.
const (
	MaxArgSize     = math.MaxInt32
	MaxCommandSize = 4 << 30
	MaxArgs        = 1 << 28

	maxDigits     = 10
	maxAnnotation = 1024 // the server's line buffer
)

// Command is one entry of a log. It and its bytes are borrowed until the next
// call on the Reader.
type Command struct {
	// Args holds the name, in the client's letter case, and the arguments. It
	// is empty for an annotation.
	Args [][]byte
	// Raw is the entry as the server wrote it. The file holds it from Offset to
	// End, in another size only if its line ends were converted.
	Raw         []byte
	Offset, End int64
	// Time is the latest #TS annotation in Unix seconds, or 0 before the first.
	Time int64
	// DB is the database of the latest SELECT, this command included.
	DB int
	// InMulti is set from a MULTI to its EXEC, both included.
	InMulti bool
	// TimeMilli is the latest #MS annotation in Unix milliseconds, which sets Time
	// too. It is 0 before the first, and from a #TS annotation to the next #MS.
	TimeMilli int64
}

// Is reports whether the command has the given name, in any letter case. The
// name must be in upper case.
func (c *Command) Is(name string) bool {
	return len(c.Args) > 0 && isName(c.Args[0], name)
}

func isName(arg []byte, name string) bool {
	if len(arg) != len(name) {
		return false
	}
	for i, b := range arg {
		if 'a' <= b && b <= 'z' {
			b -= 'a' - 'A'
		}
		if b != name[i] {
			return false
		}
	}
	return true
}

// ParseCommand appends to args the arguments of the command at the start of
// buf, as slices of buf, and returns the command's size. If buf does not start
// with a whole, sound command, the size is 0 and the arguments are those that
// came before the fault.
func ParseCommand(args [][]byte, buf []byte) ([][]byte, int) {
	count, pos := parseHeader(buf, 0, '*')
	if count <= 0 {
		return args, 0
	}
	for ; count > 0; count-- {
		var size int64
		// Nearly all lengths have one or two digits, and which is hard to
		// predict, so both take the same branches.
		if rest := buf[pos:]; len(rest) >= 5 && rest[0] == '$' && rest[1]-'0' <= 9 {
			size = int64(rest[1] - '0')
			width, second := 4, rest[2]-'0'
			if wide := size*10 + int64(second); second <= 9 {
				size, width = wide, 5
			}
			if rest[width-2] == '\r' && rest[width-1] == '\n' {
				pos += width
			} else if size, pos = parseHeader(buf, pos, '$'); size < 0 {
				return args, 0
			}
		} else {
			return args, 0
		}
		if size+2 > int64(len(buf)-pos) {
			return args, 0
		}
		end := pos + int(size)
		if buf[end] != '\r' || buf[end+1] != '\n' {
			return args, 0
		}
		args = append(args, buf[pos:end:end])
		pos = end + 2
	}
	return args, pos
}

// parseHeader reads a line such as "$12" at pos. It returns the number, or -1,
// and where the next line starts.
func parseHeader(buf []byte, pos int, marker byte) (n int64, next int) {
	if pos >= len(buf) || buf[pos] != marker {
		return -1, 0
	}
	end := pos + 1
	for ; end < len(buf) && buf[end]-'0' <= 9 && end-pos <= maxDigits; end++ {
		n = n*10 + int64(buf[end]-'0')
	}
	if end == pos+1 || end+1 >= len(buf) || buf[end] != '\r' || buf[end+1] != '\n' {
		return -1, 0
	}
	return n, end + 2
}
