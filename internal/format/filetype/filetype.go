// Package filetype tells from the first bytes of a file what it is, and what has
// been done to it if it is nearly a dump or a log.
package filetype

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/encoding/confline"
	"github.com/redisx/redisx/internal/encoding/lineends"
)

// Kind is what a file holds.
type Kind uint8

// The kinds of file. An empty file is a Log.
const (
	Unknown Kind = iota
	Dump         // perhaps with a log after it
	Log
	Manifest
	JSONL
)

// Result is what the first bytes say.
type Result struct {
	Kind Kind
	// Harm, if set, says why a Dump or Log cannot be read as it is.
	Harm string
	// Hopeless says that the harm has destroyed bytes all through the file.
	Hopeless bool
	// Change is what was done as text to a Log, which may be readable all the same.
	Change lineends.Change
	// Pointer says that an Unknown file only stands for one that Git LFS keeps.
	Pointer bool
	// Tar says that an Unknown file is a tar archive.
	Tar bool
	// Looks says what an Unknown file seems to be.
	Looks string
	// HeadLost says that a file taken for a Log does not start as one.
	HeadLost bool
	// Preamble says that a Dump declares itself the start of a log.
	Preamble bool
}

var (
	dumpMagic   = regexp.MustCompile(`^(REDIS\d{4}|VALKEY\d{3})`)
	cutMagic    = regexp.MustCompile(`^(R|RE|RED|REDI|REDIS\d*|VALKEY\d*)$`)
	logStart    = regexp.MustCompile(`^(#[^\n]*\r\n)*(#TS:|\*\d+\r\n|(#T?S?|\*\d*\r?)(\x00|$))`)
	lfLogStart  = regexp.MustCompile(`^(#[^\r\n]*\n)*\*\d+\n\$\d+\n`)
	crLogStart  = regexp.MustCompile(`^(#[^\r\n]*\r\r\n)*\*\d+\r\r\n\$\d+\r\r\n`)
	crOnlyStart = regexp.MustCompile(`^(#TS:\d+\r)*\*\d+\r\$\d+\r[A-Za-z]`)
	entryStart  = regexp.MustCompile(`^(#TS:|\*)\d+\r*\n`)
	lfsPointer  = regexp.MustCompile(`^(\x{FEFF})?version https://(git-lfs|hawser)\.github\.com/spec/`)
	someCommand = regexp.MustCompile(`\*\d+\r\n\$\d+\r\n[A-Za-z][\w.]*\r\n`)
	dumpField   = regexp.MustCompile(`\x0aredis-bits|\x08used-mem`)
)

// Identify classifies a file by its start, once decompressed.
func Identify(head []byte) Result {
	if lfsPointer.Match(head) {
		return Result{Pointer: true}
	}
	// One damaged byte can imitate a short magic.
	if looks := otherFormat(head); looks != "" && (isTar(head) || !startsDamaged(head)) {
		return Result{Looks: looks, Tar: isTar(head)}
	}
	if magic := dumpMagic.Find(head); magic != nil || cutMagic.Match(head) {
		aux := head[len(magic):min(len(head), 512)]
		harm := dumpHarm(aux)
		return Result{Kind: Dump, Harm: harm, Hopeless: harm != "" && harm != TextTransfer, Preamble: bytes.Contains(aux, []byte("\x0caof-preamble\xc0\x01"))}
	}
	text, encoding := confline.Decode(head)
	change, isLog := logChange(head)
	switch {
	case crOnlyStart.Match(head[:min(len(head), 512)]):
		return Result{Kind: Log, Harm: "its line ends were converted to CR alone; \"tr '\\r' '\\n'\" makes it readable if no value held a CR", Hopeless: true}
	case isLog:
		return Result{Kind: Log, Change: change}
	case isManifest(text):
		return Result{Kind: Manifest}
	case bytes.HasPrefix(bytes.TrimLeft(text, " \t\r\n"), []byte("{")):
		return Result{Kind: JSONL}
	case encoding != "" && dumpMagic.Match(text):
		return Result{Kind: Dump, Harm: "a text editor or a shell saved it as " + encoding + "; find a binary copy", Hopeless: true}
	case encoding != "" && StartsEntry(text):
		return Result{Kind: Log, Harm: "a text editor or a shell saved it as " + encoding + "; 'iconv -f utf-16 -t utf-8' undoes that if its values are text", Hopeless: true}
	case dumpField.Match(head[:min(len(head), 512)]):
		return Result{Kind: Dump, Harm: HeaderOverwritten}
	case bytes.HasPrefix(head, make([]byte, min(len(head), 8))) || len(someCommand.FindAll(head, 2)) == 2:
		return Result{Kind: Log, HeadLost: true}
	}
	return Result{Looks: fmt.Sprintf("it starts with %+.24q", head)}
}

// logChange reports whether head starts a log, and what was done to that as text.
func logChange(head []byte) (change lineends.Change, isLog bool) {
	head, marked := bytes.CutPrefix(head, []byte(lineends.ByteOrderMark))
	if marked {
		change = lineends.Marked
	}
	switch start := head[:min(len(head), 512)]; {
	case lfLogStart.Match(start):
		return change | lineends.ToLF, true
	case crLogStart.Match(start):
		return change | lineends.ExtraCR, true
	}
	return change, len(head) == 0 || logStart.Match(head) || StartsEntry(head)
}

// StartsEntry reports whether text starts with the first line of a command or
// with a timestamp, whatever its line ends.
func StartsEntry(text []byte) bool { return entryStart.Match(text[:min(len(text), 32)]) }

// HeaderOverwritten is the Harm of a dump with no magic.
const HeaderOverwritten = "the header of the dump is overwritten"

// TextTransfer is the Harm of a dump that taking the CR from each CRLF undoes.
const TextTransfer = "a text-mode transfer put a CR before each LF, which changed its line ends and its values"

// dumpHarm looks at what follows the magic, where every real dump has an opcode
// of 0xf0 or more, which no conversion to text leaves alone.
func dumpHarm(rest []byte) string {
	switch {
	case bytes.HasPrefix(rest, []byte("\uFFFD")), bytes.HasPrefix(rest, []byte("?")):
		return "it was saved as text: an editor or a UTF-8 conversion replaced its binary bytes, and they cannot be restored; find a binary copy"
	case len(rest) > 1 && rest[0] == 0xc3 && rest[1] >= 0xb0:
		return "it was converted as text from Latin-1 to UTF-8; 'iconv -f utf-8 -t latin1' may undo that"
	case bytes.Contains(rest, []byte("\xfa\r\nredis-bits")):
		return TextTransfer
	}
	return ""
}

func isManifest(text []byte) bool {
	for line := range strings.Lines(string(text)) {
		if fields := strings.Fields(strings.ToLower(line)); len(fields) > 0 && line[0] != '#' {
			return slices.Contains(fields, "file") && slices.Contains(fields, "seq")
		}
	}
	return false
}

// isTar looks for the magic, and for the zero that pads a member's name.
func isTar(head []byte) bool {
	return len(head) > 262 && string(head[257:262]) == "ustar" && head[99] == 0 && !dumpMagic.Match(head) && head[0] != '*'
}

// startsDamaged reports whether head would be a log or a dump with another first byte.
func startsDamaged(head []byte) bool {
	rest := string(head[1:min(len(head), 32)])
	return dumpMagic.MatchString("R"+rest) || logStart.MatchString("*"+rest) && len(rest) > 3
}

func otherFormat(head []byte) string {
	if isTar(head) {
		return "it is a tar archive; extract it first"
	}
	for _, format := range []struct{ magic, looks string }{
		{"PK\x03\x04", "it is a zip archive; extract it first"},
		{"\xfd7zXZ\x00", "it is compressed with xz; pipe it through 'xz -dc' and give - as the input"},
		{"BZh", "it is compressed with bzip2; pipe it through 'bzip2 -dc' and give - as the input"},
		{"<", "it is HTML or XML, perhaps the error page of a failed download"},
		{"[", "it may be a JSON array; if that holds an export, pipe it through \"jq -c '.[]'\""},
	} {
		if bytes.HasPrefix(head, []byte(format.magic)) {
			return format.looks
		}
	}
	return ""
}
