// Package terminal makes users' bytes safe to print, and tells how wide a
// terminal is.
package terminal

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/term"
)

// Escape returns a key or value as it is if it is one printable word, and in
// double quotes with the escapes of redis-cli otherwise. No two inputs look alike.
func Escape[T string | []byte](data T) string { return string(AppendEscaped(nil, data)) }

// EscapeSome lists the first few of count keys, with an ellipsis for the others.
func EscapeSome(keys [][]byte, count int64) string {
	var names []string
	for _, key := range keys {
		names = append(names, Escape(key))
	}
	if int64(len(names)) < count {
		names = append(names, "…")
	}
	return strings.Join(names, " ")
}

// AppendEscaped appends Escape(data) to dst.
func AppendEscaped[T string | []byte](dst []byte, data T) []byte {
	start := len(dst)
	dst = append(dst, data...)
	if isWord(dst[start:]) {
		return dst
	}
	text := string(data)
	return append(appendPrintable(append(dst[:start], '"'), text, true), '"')
}

func isWord(text []byte) bool {
	for i := 0; i < len(text); {
		if b := text[i]; b < utf8.RuneSelf {
			if b <= ' ' || b == '"' || b == '\'' || b == '\\' || b == 0x7f {
				return false
			}
			i++
			continue
		}
		r, size := utf8.DecodeRune(text[i:])
		if size == 1 || !strconv.IsPrint(r) {
			return false
		}
		i += size
	}
	return len(text) > 0
}

// Clean returns a message or a path with whatever a terminal could act on escaped.
func Clean(text string) string { return string(appendPrintable(nil, text, false)) }

func appendPrintable(dst []byte, text string, quoted bool) []byte {
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		switch at := strings.IndexRune("\n\r\t", r); {
		case at >= 0:
			dst = append(dst, '\\', "nrt"[at])
		case quoted && (r == '"' || r == '\\'):
			dst = append(dst, '\\', byte(r))
		case strconv.IsPrint(r) && (r != utf8.RuneError || size > 1):
			dst = append(dst, text[:size]...)
		default:
			for i := range size {
				dst = fmt.Appendf(dst, `\x%02x`, text[i])
			}
		}
		text = text[size:]
	}
	return dst
}

// ShellWord returns a path as one word of a command that can be pasted into a shell.
func ShellWord(path string) string {
	if path != "-" && strings.HasPrefix(path, "-") {
		path = "./" + path
	}
	if isWord([]byte(path)) && !strings.ContainsAny(path, "!#$&()*;<>?[]^`{|}~") {
		return path
	}
	if Clean(path) != path {
		return printfWord(path)
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}

// printfWord quotes a path with bytes that a terminal must not be shown, by having
// printf produce them. A shell drops a final newline from the output of printf, so
// such a path gets the $'…' form instead, which older shells lack.
func printfWord(path string) string {
	var text []byte
	for _, c := range []byte(path) {
		if c < ' ' || c > '~' || strings.IndexByte(`'\%`, c) >= 0 {
			text = fmt.Appendf(text, `\%03o`, c)
		} else {
			text = append(text, c)
		}
	}
	if strings.HasSuffix(path, "\n") {
		return "$'" + string(text) + "'"
	}
	return `"$(printf '` + string(text) + `')"`
}

// Width returns the columns of the terminal behind w, or 0 if it is no terminal.
func Width(w io.Writer) int {
	f, ok := w.(interface{ Fd() uintptr })
	if !ok || !term.IsTerminal(int(f.Fd())) {
		return 0
	}
	if width, _, err := term.GetSize(int(f.Fd())); err == nil && width > 0 {
		return width
	}
	return 80
}
