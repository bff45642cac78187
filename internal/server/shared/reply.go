package shared

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/redisx/redisx/internal/db/engine"
	"github.com/redisx/redisx/internal/encoding/resp"
)

// SyntaxError is the reply to arguments that make no sense.
const SyntaxError = "ERR syntax error"

// Checked makes a handler of a function that either replies and returns "", or
// returns the text of an error.
func Checked(run func(*engine.Call) string) func(*engine.Call) {
	return func(call *engine.Call) {
		if text := run(call); text != "" {
			call.Error(text)
		}
	}
}

// OKOr is like Checked for a function that does not reply: "" stands for OK.
func OKOr(run func(*engine.Call) string) func(*engine.Call) {
	return Checked(func(call *engine.Call) string { return StatusOr(call, "OK", run(call)) })
}

// StatusOr replies with a status unless there is the text of an error, which it returns.
func StatusOr(call *engine.Call, status, errorText string) string {
	if errorText == "" {
		call.Status(status)
	}
	return errorText
}

// ErrorText returns the reply for a Go error, or "" for nil.
func ErrorText(err error) string {
	if err == nil {
		return ""
	}
	return "ERR " + err.Error()
}

// Bulks writes several bulk strings.
func Bulks(w *resp.Writer, texts ...string) {
	for _, text := range texts {
		w.BulkString(text)
	}
}

// IsPlainWord reports whether a text has only printable ASCII, and no spaces.
func IsPlainWord(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' })
}

// Either returns a if first is true, and otherwise b.
func Either[T any](first bool, a, b T) T {
	if first {
		return a
	}
	return b
}

// Without removes an item from a list that holds it at most once.
func Without[T comparable](list []T, item T) []T {
	return slices.DeleteFunc(list, func(other T) bool { return other == item })
}

// Report is the text of INFO. Each method adds a field.
type Report struct{ strings.Builder }

func (r *Report) Text(name, value string)        { r.WriteString(name + ":" + value + "\r\n") }
func (r *Report) Int(name string, value int)     { r.Text(name, strconv.Itoa(value)) }
func (r *Report) Int64(name string, value int64) { r.Text(name, strconv.FormatInt(value, 10)) }
func (r *Report) Flag(name string, set bool)     { r.Text(name, Either(set, "1", "0")) }

// Ratio adds a quotient with two decimals. It takes a divisor of 0 for 1.
func (r *Report) Ratio(name string, dividend, divisor int64) {
	r.Text(name, fmt.Sprintf("%.2f", float64(dividend)/float64(max(divisor, 1))))
}

// Size adds a count of bytes, and the same again for people to read.
func (r *Report) Size(name string, bytes int) {
	r.Int(name, bytes)
	value, unit := float64(bytes), 0
	for ; value >= 1024; unit++ {
		value /= 1024
	}
	r.Text(name+"_human", strconv.FormatFloat(value, 'f', min(2*unit, 2), 64)+"BKMGTPE"[unit:unit+1])
}
