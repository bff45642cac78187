package engine

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/zeebo/xxh3"
)

// printable is text for commands that quote their arguments in errors.
var printable = oneOf("a", "b", "ab", "hello", "ohmytext", "mynewtext", "", "7", "-3", "2.5", "007", "9223372036854775807")

func randomDecimal(rng *rand.Rand) string {
	return strconv.FormatFloat(rng.NormFloat64(), 'f', rng.IntN(22), 64) + "e" + between(-25, 25)(rng)
}

func familyStrings() family {
	return family{
		words: vocabulary{
			"k": mostly(oneOf("s1", "s2", "s3", "s4"), oneOf("list", "")), "n": oneOf("n1", "n2"), "v": printable,
			"digest":  func(rng *rand.Rand) string { return fmt.Sprintf("%016x", xxh3.HashString(printable(rng))) },
			"decimal": randomDecimal, "offset": mostly(between(0, 40), oneOf("-1", "536870912", "5000")),
		},
		templates: slices.Concat(plain(`
			RPUSH list a
			DEL {k} {n}
			SET {k} {text}
			SET {k} {v} [NX|XX|GET] [KEEPTTL]
			SET {k} {v} [NX|XX] [EXAT {at}] [PXAT {atms}] [KEEPTTL|XX|PERSIST]
			SET {k} {v} EX|PX|EXAT|PXAT 0|-1|x
			SETEX|PSETEX {k} 0|-5|x {v}
			SETNX|GETSET|APPEND {k} {text}
			GET|STRLEN|GETDEL {k}|{n}
			GETEX {k} [PERSIST|NX] [EXAT {at}|1]
			GETEX {k} PXAT {atms}
			MGET ( {k} )
			MSET|MSETNX ( {k} {v} )
			GETRANGE|SUBSTR {k} {int} {int}
			INCR|DECR {n}|{k}
			INCRBY {n}|{k} {int}
			DECRBY {n}|{k} {index}
			INCRBYFLOAT {n}|{k} {float}
			INCRBYFLOAT {n} {decimal}`,
		), like(template{garbleOn: from70}, `
			SETRANGE {k} {offset} {text}`,
		), like(template{on: from70}, `
			SET {k} {v} [NX|XX] [EXAT {at}] GET [KEEPTTL]
			DECRBY {n}|{k} {int}
			PEXPIRETIME {k}|{n}
			LCS {k} {k} [LEN] [IDX] [MINMATCHLEN {index}] [WITHMATCHLEN]`,
		), like(template{on: newest}, `
			SET {k} {v} IFEQ {v} [GET] [PXAT {atms}]`,
		), like(template{on: newest, anyEvents: true}, `
			MSETEX 2 {k} {v} {k} {v} [NX|XX] [KEEPTTL]
			MSETEX 1 {k} {v} [NX|XX] EXAT {at}
			MSETEX 1 {k} {v} PXAT {atms} [NX|XX]`,
		), like(template{on: redis88}, `
			SET {k} {v} IFNE {v} [GET] [KEEPTTL]
			SET {k} {v} IFDEQ|IFDNE {digest}|{digest}|short
			DELEX {k} [IFEQ|IFNE {v}]
			DELEX {k} IFDEQ|IFDNE {digest}
			DIGEST {k}
			INCREX {n}|{k} [BYINT {int}] [LBOUND {index}] [UBOUND {int}] [SATURATE] [PERSIST]
			INCREX {n} BYFLOAT {float}
			INCREX {n} BYFLOAT {index}|0.1|-2.25 [LBOUND {index}|-2.25] [UBOUND {index}|1.5] [SATURATE]
			INCREX {n} EXAT {at}|1 [ENX]
			INCREX {n} PXAT {atms} [ENX]`,
		), like(template{on: redis88, byLog: true}, `
			INCREX {n} EX|PX 100000000 [ENX]`,
		), like(template{on: redis88, garbleOn: none}, `
			SET {k} {v} IFDEQ|IFDNE {digest} GET`, // with a bad digest, Redis 8.8 replies twice
		), like(template{on: valkey}, `
			DELIFEQ {k} {v}`,
		), like(template{byLog: true}, `
			SET {k} {v} EX|PX 100000000 [NX] [GET]
			SETEX|PSETEX {k} 100000000 {v}
			GETEX {k} EX|PX 100000000
			MSETEX 1 {k} {v} EX|PX 100000000`,
		)),
	}
}

func familyBits() family {
	return family{
		words: vocabulary{
			"k": mostly(oneOf("b1", "b2", "b3"), oneOf("list", "b4")), "bit": mostly(between(0, 200), oneOf("4294967296", "-1", "9000")),
			"type":   mostly(oneOf("u1", "u8", "i5", "i8", "i63", "i64", "u63", "u31"), oneOf("u64", "i0", "x8", "U8", "I8")),
			"filled": oneOf("\xff\xff\xff", "\x00\x00", "\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xfe", "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x01"),
		},
		templates: slices.Concat(plain(`
			RPUSH list a
			DEL|GET {k}
			SET {k} {text}|{filled}
			SETBIT {k} {bit} 0|1
			GETBIT {k} {bit}
			BITOP AND|OR|XOR|NOT {k} ( {k} )
			BITOP NOT {k} {k}
			BITFIELD_RO {k} ( GET {type} {bit} ) [SET u8 0 1]`,
		), like(template{on: redis88}, `
			BITOP DIFF|DIFF1|ANDOR|ONE {k} ( {k} )`,
		), like(template{on: from70, garbleOn: from74}, `
			BITCOUNT {k} [{int} {int} [BYTE|BIT]]
			BITPOS {k} 0|1 [{int} [{int} [BYTE|BIT]]]`,
		), like(template{anyEvents: true}, `
			BITFIELD {k} ( [OVERFLOW WRAP|SAT|FAIL] SET|INCRBY {type} {bit}|#{index} {int} [GET {type} {bit}] )
			BITFIELD {k} ( OVERFLOW SAT|FAIL SET|INCRBY {type} 0 {int} )`,
		)),
	}
}

func familyHyperLogLog() family {
	return family{
		words: vocabulary{"k": oneOf("p1", "p2", "p3", "p4", "p5"), "e": between(0, 1e6)},
		templates: plain(`
			PFADD {k} ( ( ( ( {e} ) ) ) )
			PFADD {k} ( ( ( ( ( ( {e} ) ) ) ) ) )
			PFADD {k}|text [{text}]
			PFCOUNT {k}
			PFCOUNT ( {k} ) [text]
			PFMERGE {k} [{k}] [{k}|text]
			PFDEBUG DECODE|ENCODING|DECODE|TODENSE {k}
			GET|DEL {k}
			PEXPIREAT {k} {atms}
			SET text HYLL`),
	}
}
