package filetype

import "regexp"

var someArgument = regexp.MustCompile(`\r\n\$\d+\r\n`)

// MayBePiece reports whether head may be from the middle of a log.
func MayBePiece(head []byte) bool {
	return !isTar(head) && (someCommand.Match(head) || otherFormat(head) == "" && someArgument.Match(head))
}
