package aof

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/redisx/redisx/internal/encoding/confline"
)

// A manifest has one line for each file of an AOF directory:
//
//	file appendonly.aof.2.base.rdb seq 2 type b
//	file appendonly.aof.5.incr.aof seq 5 type i startoffset 120

const maxManifestLine = 1024

// PartType is the role of a file in an AOF directory.
type PartType byte

// The roles of a file.
const (
	Base    PartType = 'b' // the data as of the last rewrite
	Incr    PartType = 'i' // commands since
	History PartType = 'h' // replaced by a rewrite; never loaded, and may be absent
)

// String returns "base", "incr" or "history".
func (t PartType) String() string {
	switch t {
	case Base:
		return "base"
	case Incr:
		return "incr"
	case History:
		return "history"
	}
	return "unknown"
}

// Part is one line of a manifest.
type Part struct {
	// Name is that of a file in the manifest's directory, with no path.
	Name string
	// Seq counts from 1, for bases and incr files separately.
	Seq  int64
	Type PartType
	// Extra holds further names and values in turn, such as Redis 8's startoffset.
	Extra []string
}

// Manifest lists the files of an AOF directory.
type Manifest struct {
	Parts []Part
	// Refusal, if set, says why a server would refuse the text that was parsed
	// although its meaning is plain: an editor left a byte order mark, a blank line or
	// no last newline.
	Refusal string
}

// ParseManifest reads a manifest by the server's rules. The error is a
// [*FormatError] at the start of the faulty line.
func ParseManifest(data []byte) (*Manifest, error) {
	m := &Manifest{}
	text, encoding := confline.Decode(data)
	if encoding != "" {
		m.Refusal = "it is saved as " + encoding + ", and a server reads only plain text"
	}
	var offset int64
	var seen order
	fail := func(reason string) (*Manifest, error) {
		return nil, &FormatError{Offset: offset, LastGood: offset, Err: cause{ErrCorrupt, reason}}
	}
	number := 0
	for line := range bytes.Lines(text) {
		number++
		if len(bytes.TrimSpace(line)) == 0 {
			m.Refusal = fmt.Sprintf("line %d is blank", number)
		} else if line[0] != '#' {
			part, err := parsePart(line)
			if err == nil {
				err = seen.admit(part)
			}
			if err != nil {
				return fail(fmt.Sprintf("manifest line %d: %v", number, err))
			}
			m.Parts = append(m.Parts, part)
			if line[len(line)-1] != '\n' {
				m.Refusal = fmt.Sprintf("line %d has no newline at its end, so the file may be cut short", number)
			}
		}
		offset += int64(len(line))
	}
	if len(m.Parts) == 0 {
		return fail("the manifest is empty")
	}
	return m, nil
}

func parsePart(line []byte) (Part, error) {
	var part Part
	tokens, ok := confline.Split(string(line))
	switch {
	case len(line) > maxManifestLine:
		return part, fmt.Errorf("longer than %d bytes", maxManifestLine)
	case !ok:
		return part, errors.New("unbalanced quotes")
	case len(tokens) < 6 || len(tokens)%2 != 0:
		return part, fmt.Errorf(`expected "file NAME seq N type b|i|h", found %+.40q`, bytes.TrimSpace(line))
	}
	for i := 0; i < len(tokens); i += 2 {
		switch value := tokens[i+1]; strings.ToLower(tokens[i]) {
		case "file":
			part.Name = value
		case "seq":
			var err error
			if part.Seq, err = strconv.ParseInt(value, 10, 64); err != nil {
				return part, fmt.Errorf("seq %+q is not a number", value)
			}
		case "type":
			if value != "" {
				part.Type = PartType(value[0])
			}
		default:
			part.Extra = append(part.Extra, tokens[i], value)
		}
	}
	return part, nil
}

// order holds what the rules between lines need to know of the lines so far.
type order struct {
	hasBase bool
	incrSeq int64
}

func (o *order) admit(p Part) error {
	switch {
	case p.Name == "":
		return errors.New("no file name")
	case p.Name == "." || p.Name == ".." || strings.ContainsAny(p.Name, "/\\\x00"):
		return fmt.Errorf("%+q is a path; a manifest names only files in its own directory", p.Name)
	case p.Seq <= 0:
		return errors.New("seq must be 1 or more")
	case p.Type != Base && p.Type != Incr && p.Type != History:
		return errors.New("type must be b, i or h")
	case p.Type == Base && o.hasBase:
		return errors.New("a second base file")
	case p.Type == Incr && p.Seq <= o.incrSeq:
		return fmt.Errorf("incr seq %d does not rise above %d", p.Seq, o.incrSeq)
	case p.Type == Base:
		o.hasBase = true
	case p.Type == Incr:
		o.incrSeq = p.Seq
	}
	return nil
}

// LoadOrder returns the parts that a server loads: the base, if there is one,
// and then the incr files.
func (m *Manifest) LoadOrder() []Part {
	var parts []Part
	for _, kind := range []PartType{Base, Incr} {
		for _, part := range m.Parts {
			if part.Type == kind {
				parts = append(parts, part)
			}
		}
	}
	return parts
}

// LastSeq returns the highest sequence number of the given type, or 0.
func (m *Manifest) LastSeq(kind PartType) int64 {
	var seq int64
	for _, part := range m.Parts {
		if part.Type == kind {
			seq = max(seq, part.Seq)
		}
	}
	return seq
}

// MarshalText returns the content of the manifest file. It refuses a manifest
// that a server would refuse.
func (m *Manifest) MarshalText() ([]byte, error) {
	var text []byte
	for _, part := range m.Parts {
		text = fmt.Appendf(text, "file %s seq %d type %c", confline.Quote(part.Name), part.Seq, part.Type)
		for _, word := range part.Extra {
			text = append(append(text, ' '), confline.Quote(word)...)
		}
		text = append(text, '\n')
	}
	if _, err := ParseManifest(text); err != nil {
		return nil, err
	}
	return text, nil
}
