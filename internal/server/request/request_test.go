package request

import (
	"fmt"
	"strings"
	"testing"
)

var limits = Limits{MaxBulk: 100}

// parse feeds the input in pieces, and describes the commands and any error.
func parse(input []byte, piece int) string {
	var p Parser
	var out strings.Builder
	for start, end := 0, 0; ; {
		args, size, err := p.Next(nil, input[start:end], limits)
		switch start += size; {
		case err != nil:
			return out.String() + err.Error()
		case size > 0:
			fmt.Fprintf(&out, "%q", args)
		case end == len(input):
			return out.String()
		default:
			end = min(end+piece, len(input))
		}
	}
}

var examples = map[string]string{
	"*2\r\n$3\r\nGET\r\n$2\r\n\r\n\r\n*1\r\n$0\r\n\r\n":  `["GET" "\r\n"][""]`,
	"SET a \"b\\x41 c\"\r\n\nPING\n":                     `["SET" "a" "bA c"][]["PING"]`,
	"*0\r\n*-1\r\n*2147483647\r\n$1\r\n":                 `[][]`,
	"*1\r\n+OK\r\n":                                      "Protocol error: expected '$', got '+'",
	"*x\r\n":                                             "Protocol error: invalid multibulk length",
	"*3000000000\r\n":                                    "Protocol error: invalid multibulk length",
	"*1\r\n$-1\r\n":                                      "Protocol error: invalid bulk length",
	"*1\r\n$101\r\n" + strings.Repeat("x", 101) + "\r\n": "Protocol error: invalid bulk length",
	"*1\r\n$1\r\nab\r\n":                                 "Protocol error: expected CRLF after a bulk string",
	"GET \"a\r\n":                                        "Protocol error: unbalanced quotes in request",
	"*01\r\n$01\r\na\r\n":                                `["a"]`,
}

func TestParse(t *testing.T) {
	for input, want := range examples {
		for _, piece := range []int{1, 3, len(input)} {
			if got := parse([]byte(input), piece); got != want {
				t.Errorf("%q in pieces of %d: got %s, want %s", input, piece, got, want)
			}
		}
	}
}

func TestWholeCommandAllocatesNothing(t *testing.T) {
	var p Parser
	args, input := make([][]byte, 0, 4), []byte("*2\r\n$3\r\nGET\r\n$1\r\na\r\n")
	if n := testing.AllocsPerRun(10, func() { _, _, _ = p.Next(args, input, limits) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

// How the input is cut into reads must make no difference.
func FuzzParser(f *testing.F) {
	for input := range examples {
		f.Add([]byte(input))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		if whole, pieces := parse(input, len(input)), parse(input, 1); whole != pieces {
			t.Fatalf("whole: %s\nin pieces: %s", whole, pieces)
		}
	})
}
