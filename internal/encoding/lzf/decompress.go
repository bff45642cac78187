// Package lzf implements the compression of strings in RDB files.
//
// A stream is a series of tokens, so streams may be concatenated:
//
//	000LLLLL bytes                 L+1 literal bytes
//	LLLddddd dddddddd              L+2 bytes from d+1 bytes back, L from 1 to 6
//	111ddddd LLLLLLLL dddddddd     L+9 bytes from d+1 bytes back
package lzf

const (
	maxLiterals = 32
	maxDistance = 1 << 13
	longMatch   = 7
	maxMatch    = longMatch + 255 + 2

	// Slack is how much spare capacity lets Decompress use wide copies
	// throughout.
	Slack = maxLiterals
	// MaxRatio bounds how many bytes one compressed byte can stand for.
	MaxRatio = maxMatch / 3
)

// Decompress reports whether src is a stream of exactly len(dst) bytes, and
// puts them in dst. It may overwrite Slack bytes of dst's spare capacity.
func Decompress(dst, src []byte) bool {
	size, end := len(dst), len(src)
	dst, src = dst[:min(cap(dst), size+Slack)], src[:cap(src)]
	in, out := 0, 0
	for in < end {
		token := int(src[in])
		in++
		if token < maxLiterals {
			n := token + 1
			switch {
			case in+n > end || out+n > size:
				return false
			case in+maxLiterals <= len(src) && out+maxLiterals <= len(dst):
				copy32(dst[out:], src[in:])
			default:
				copy(dst[out:], src[in:in+n])
			}
			in, out = in+n, out+n
			continue
		}
		n := token>>5 + 2
		if n == longMatch+2 && in < end {
			n += int(src[in])
			in++
		}
		if in >= end {
			return false
		}
		from := out - (token&0x1f)<<8 - int(src[in]) - 1
		in++
		switch {
		case from < 0 || out+n > size:
			return false
		case n <= 16 && n <= out-from && out+16 <= len(dst):
			wide := [16]byte(dst[from:])
			*(*[16]byte)(dst[out:]) = wide
			out += n
		default:
			// A match that overlaps itself repeats; each round doubles the source.
			for stop := out + n; out < stop; {
				out += copy(dst[out:stop], dst[from:out])
			}
		}
	}
	return out == size
}

// copy32 goes through locals so that it compiles to vector moves, not a call.
func copy32(dst, src []byte) {
	to, from := (*[32]byte)(dst), (*[32]byte)(src)
	low, high := [16]byte(from[:16]), [16]byte(from[16:])
	*(*[16]byte)(to[:16]), *(*[16]byte)(to[16:]) = low, high
}

// Valid reports whether Decompress would succeed for size bytes, without
// producing them.
func Valid(src []byte, size int) bool {
	in, out, underflow := 0, 0, 0
	// Literals and matches alternate unpredictably, so the loop selects with
	// masks instead of branching.
	for in+2 < len(src) {
		token, second, third := int(src[in]), int(src[in+1]), int(src[in+2])
		match := (maxLiterals - 1 - token) >> 8
		long := (longMatch<<5 - 1 - token) >> 8
		distance := (token&0x1f)<<8 + (second&^long | third&long) + 1
		underflow |= (out - distance) & match
		out += (token+1)&^match | (token>>5+2+second&long)&match
		in += 2 + token&^match - long
	}
	if in+2 == len(src) {
		switch token := int(src[in]); {
		case token == 0:
			in, out = in+2, out+1
		case token >= maxLiterals && token>>5 != longMatch:
			underflow |= out - (token&0x1f)<<8 - int(src[in+1]) - 1
			in, out = in+2, out+token>>5+2
		}
	}
	return in == len(src) && out == size && underflow >= 0
}
