package search

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"math/bits"
	"strings"
	"unicode/utf8"

	"github.com/redisx/redisx/internal/encoding/hll"
)

// shortest is the length below which no value is taken to hide anything.
const shortest = 12

// signature is how a kind of value starts.
type signature struct {
	prefix string
	reason Reason
}

// signatures go by their first byte.
var signatures = func() (byFirst [256][]signature) {
	for reason, prefixes := range map[Reason][]string{
		Compressed: {
			"\x1f\x8b\x08", "\x28\xb5\x2f\xfd", "\x04\x22\x4d\x18", "\xfd7zXZ\x00", "BZh91AY", "\xff\x06\x00\x00sNaPpY", "PK\x03\x04",
			"x\x01", "x\x9c", "x\xda", "\x89PNG\r\n", "\xff\xd8\xff", "%PDF-",
		},
		// OpenSSL's and Fernet's, also in base64, age's and PGP's.
		Encrypted: {"Salted__", "U2FsdGVkX1", "gAAAAA", "age-encryption.org/", "-----BEGIN PGP MESSAGE", "-----BEGIN AGE"},
		// In base64: gzip, zstd, JSON as in a web token, and a Java object.
		Encoded: {"H4sI", "KLUv/", "eyJ", "rO0AB"},
	} {
		for _, prefix := range prefixes {
			byFirst[prefix[0]] = append(byFirst[prefix[0]], signature{prefix, reason})
		}
	}
	return byFirst
}()

// Classify judges by its looks whether a value hides its content. It looks at a few
// hundred bytes at most, but for a HyperLogLog.
func Classify(value []byte) Reason {
	if len(value) < shortest {
		return Readable
	}
	for _, s := range signatures[value[0]] {
		if len(value) >= len(s.prefix) && string(value[:len(s.prefix)]) == s.prefix {
			return s.reason
		}
	}
	const window = 128
	switch {
	case value[0] == 'H' && IsHyperLogLog(value):
		return Hashed
	case looksRandom(value[:min(len(value), window)]):
		return Encrypted
	case len(value) > window && (looksRandom(value[len(value)-window:]) || looksRandom(value[(len(value)-window)/2:][:window])):
		return Encrypted
	case looksBase64(value):
		return Encoded
	}
	return Readable
}

// IsHyperLogLog reports whether a string is one, and sound.
func IsHyperLogLog(value []byte) bool {
	if !hll.Sketch(value).Valid() {
		return false
	}
	_, err := hll.Sketch(bytes.Clone(value)).ToDense()
	return err == nil
}

// looksRandom takes bytes for random if few repeat, few are printable, and they are no UTF-8.
func looksRandom(sample []byte) bool {
	const least, highBits = 24, 0x8080808080808080
	high := 0
	for rest := sample; len(rest) >= 8; rest = rest[8:] {
		high += bits.OnesCount64(binary.LittleEndian.Uint64(rest) & highBits)
	}
	if len(sample) < least || high < len(sample)/6 {
		return false
	}
	var seen [256]bool
	distinct, printable, invalid := 0, 0, 0
	for _, b := range sample {
		if !seen[b] {
			seen[b] = true
			distinct++
		}
		if b >= ' ' && b <= '~' {
			printable++
		}
	}
	for rest := sample; len(rest) > 0; {
		r, size := utf8.DecodeRune(rest)
		if rest = rest[size:]; r == utf8.RuneError {
			invalid++
		}
	}
	return 3*distinct >= 2*len(sample) && 3*printable <= 2*len(sample) && invalid > max(len(sample)/8, utf8.UTFMax)
}

// looksBase64 wants more than letters and digits, which are mostly an id or a token.
func looksBase64(value []byte) bool {
	const least, window = 24, 64
	if len(value) < least || len(value)%4 != 0 || !inBase64[value[0]] {
		return false
	}
	sample := value[:min(len(value)-4, window)]
	var kinds uint8
	for _, b := range sample {
		if !inBase64[b] {
			return false
		}
		kinds |= 1 << (b >> 5)
	}
	const digitsAndBothCases = 0b1110
	if kinds != digitsAndBothCases {
		return false
	}
	if value[len(value)-1] == '=' || len(value) >= window && bytes.IndexByte(sample, '+') >= 0 {
		return true
	}
	// Text in base64 may have none of those.
	var plain [window]byte
	n, _ := base64.StdEncoding.Decode(plain[:], sample) // it has only characters that fit
	return utf8.Valid(plain[:n]) && !bytes.ContainsFunc(plain[:n], func(r rune) bool { return r < '\t' })
}

var inBase64 = func() (in [256]bool) {
	for b := range in {
		in[b] = strings.IndexByte("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", byte(b)) >= 0
	}
	return in
}()
