package engine

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// vocabulary gives the generator behind each {name} of a template.
type vocabulary map[string]generator

type generator func(*rand.Rand) string

func oneOf(choices ...string) generator {
	return func(rng *rand.Rand) string { return choices[rng.IntN(len(choices))] }
}

func between(low, high int64) generator {
	return func(rng *rand.Rand) string { return strconv.FormatInt(low+rng.Int64N(high-low+1), 10) }
}

// mostly draws from rare one time in eight.
func mostly(usual, rare generator) generator {
	return func(rng *rand.Rand) string {
		if rng.IntN(8) == 0 {
			return rare(rng)
		}
		return usual(rng)
	}
}

func randomBytes(longest int) generator {
	return func(rng *rand.Rand) string {
		b := make([]byte, rng.IntN(longest+1))
		for i := range b {
			b[i] = byte(rng.Uint32())
		}
		return string(b)
	}
}

// farFuture is a Unix time in seconds that no test lives to see.
const farFuture = 4_000_000_000

var commonWords = vocabulary{
	"empty": oneOf(""),
	"db":    mostly(between(0, 1), oneOf("2", "-1", "16")),
	"int":   mostly(between(-12, 12), oneOf("9223372036854775807", "-9223372036854775808", "4294967296", "-70000", "300")),
	"index": between(-12, 12),
	"float": mostly(oneOf("0", "1", "-1", "1.5", "0.1", "-2.25", "3e3", "1e-7", "123456789.125"), oneOf("inf", "-inf", "1e300", "0x10", "nan")),
	"text":  mostly(oneOf("a", "b", "ab", "hello", "", "7", "-3", "2.5", "007"), randomBytes(100)),
	"at":    between(farFuture, farFuture+3),
	"atms":  between(farFuture*1000+498, farFuture*1000+502),
}

var placeholder = regexp.MustCompile(`\{\w+\}`)

// expand draws a command from a template, whose words are separated by spaces:
//
//	A|B      one of the alternatives
//	{name}   a word of the vocabulary, also inside a longer word
//	[ ... ]  these words half of the time; [A] needs no spaces
//	( ... )  these words one to four times
func (v vocabulary) expand(rng *rand.Rand, text string) []string {
	spaced := strings.NewReplacer("[", " [ ", "]", " ] ", "(", " ( ", ")", " ) ").Replace(text)
	args, _ := v.expandGroup(rng, strings.Fields(spaced))
	return args
}

// expandGroup returns the words up to the closing bracket, and the tokens after it.
func (v vocabulary) expandGroup(rng *rand.Rand, tokens []string) (args, rest []string) {
	for len(tokens) > 0 {
		token := tokens[0]
		switch tokens = tokens[1:]; token {
		case "]", ")":
			return args, tokens
		case "[", "(":
			group, after := v.expandGroup(rng, tokens)
			if token == "(" || rng.IntN(2) == 0 {
				args = append(args, group...)
			}
			for extra := rng.IntN(4); token == "(" && extra > 0; extra-- {
				group, _ = v.expandGroup(rng, tokens)
				args = append(args, group...)
			}
			tokens = after
		default:
			args = append(args, placeholder.ReplaceAllStringFunc(oneOf(strings.Split(token, "|")...)(rng), func(name string) string {
				name = strings.Trim(name, "{}")
				if draw, ok := v[name]; ok {
					return draw(rng)
				}
				return commonWords[name](rng)
			}))
		}
	}
	return args, nil
}

// garble drops, repeats or replaces an argument, or changes the case of a word.
func garble(rng *rand.Rand, args []string) []string {
	junk := oneOf("", "junk", "-1", "0", "1.5", " 1", "9223372036854775807", "99999999999999999999")(rng)
	if len(args) == 1 {
		return append(args, junk)
	}
	switch i := 1 + rng.IntN(len(args)-1); rng.IntN(6) {
	case 0:
		return slices.Delete(args, i, i+1)
	case 1:
		return args[:i]
	case 2:
		return append(args, oneOf(junk, args[i])(rng))
	case 3:
		args[0], args[i] = strings.ToLower(args[0]), strings.ToLower(args[i])
	default:
		args[i] = junk
	}
	return args
}
