package engine

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/crc64"
)

func scannedInAnyOrder(r redistest.Reply) redistest.Reply {
	r.Elems[1] = anyOrder(r.Elems[1])
	return r
}

func familyKeys() family {
	return family{
		words: vocabulary{
			"k": oneOf("a", "b", "c", "ab", "b]", "A-", "*"), "v": printable,
			"glob": func(rng *rand.Rand) (pattern string) {
				for range rng.IntN(6) {
					pattern += oneOf("a", "b", "c", "*", "*", "?", "[", "]", "^", "-", `\`)(rng)
				}
				return pattern
			},
			"oldPayload": oneOf(sealed("\x00\x05hello", 9), sealed("\x02\x02\x01a\x01b", 6)),
			// Payloads of Redis 7.0: a string, a list, and one with a wrong checksum.
			"payload": oneOf("\x00\x05hello\n\x00cr\xdfve4 \n", "\x12\x01\x02\x0c\x0c\x00\x00\x00\x02\x00\x81a\x02\x01\x01\xff\n\x00\x94\x96+#\xac\x17\xaa\x85", "\x00\x01a\x0a\x00\x01\x02\x03\x04\x05\x06\x07\x08"),
		},
		templates: slices.Concat(plain(`
			SET {k} {v}
			RPUSH|SADD {k} ( {v} )
			HSET|ZADD {k} {index} {v}
			DEL|UNLINK {k} [{k}]
			EXISTS|TOUCH ( {k} )
			TYPE|PERSIST {k}
			RENAME|RENAMENX {k} {k}
			EXPIREAT {k} {at}|{at}|-1
			PEXPIREAT {k} {atms}
			RESTORE|RESTORE-ASKING {k} 0|{atms}|1 {oldPayload} ABSTTL [REPLACE] [IDLETIME {index}] [FREQ 5]
			DBSIZE`,
		), like(template{on: from70}, `
			EXPIRETIME|PEXPIRETIME {k}
			EXPIREAT {k} {at}|{at}|-1 [NX|XX|GT|LT] [XX|GT|LT]
			PEXPIREAT {k} {atms} [NX|XX|GT|LT]
			RESTORE {k} 0|{atms}|1 {payload} ABSTTL [REPLACE] [IDLETIME {index}] [FREQ 5]`,
		), like(template{garbleOn: none}, `
			MOVE {k} {db}
			COPY {k} {k} [DB {db}] [REPLACE]
			SELECT {db}
			EXPIRE|PEXPIRE {k} -1|0|x
			OBJECT FREQ {k}`,
		), like(template{on: from70, garbleOn: none}, `
			EXPIRE|PEXPIRE {k} 9223372036854775807`,
		), plain(`
			SWAPDB {db} {db}`,
		), like(template{normalise: anyOrder}, `
			KEYS {glob}`,
		), like(template{normalise: scannedInAnyOrder, garbleOn: none}, `
			SCAN 0|0|x COUNT 1000|1000|0 [MATCH {glob}] [TYPE string|LIST]`,
		), like(template{normalise: scannedInAnyOrder, on: releases{redistest.Redis62, redistest.Redis70, redistest.Redis74, redistest.Redis88}, garbleOn: none}, `
			SCAN 0 COUNT 1000 TYPE nothing`,
		), like(template{normalise: kindOnly}, `
			TTL|PTTL|DUMP {k}
			OBJECT ENCODING|IDLETIME|REFCOUNT {k}
			MEMORY USAGE {k} [SAMPLES {index}]
			RANDOMKEY`,
		), like(template{byLog: true}, `
			EXPIRE|PEXPIRE {k} 100000000 [NX|XX|GT|LT]`,
		), like(template{byLog: true, on: from70, loggedOn: from70}, `
			RESTORE {k} 100000000 {payload} [REPLACE]`,
		)),
	}
}

// sealed ends a DUMP payload with its version and checksum.
func sealed(body string, version byte) string {
	payload := append([]byte(body), version, 0)
	return string(binary.LittleEndian.AppendUint64(payload, crc64.Update(0, payload)))
}

func familyFlushes() family {
	return family{templates: slices.Concat(slices.Repeat(like(template{garbleOn: none}, `
		SET|APPEND a|b|c|d {text}
		SELECT 0|1|2`,
	), 20), plain(`
		FLUSHDB|FLUSHALL [SYNC|ASYNC]`,
	))}
}

func familySort() family {
	// A stored result may hold "", which later releases do not sort as 0.
	noResults := vocabulary{"k": oneOf("list", "list", "set", "zset", "w_1")}
	return family{
		wordsOn: map[redistest.Judge]vocabulary{redistest.Redis88: noResults, redistest.Valkey91: noResults},
		words: vocabulary{
			"k": oneOf("list", "list", "set", "zset", "out", "w_1"), "e": mostly(between(1, 9), oneOf("1.5", "1e1")), "odd": oneOf("", " 2"),
			"get": oneOf("#", "w_*", "h_*->f", "h_*->", "h_*", "nostar"), "w": mostly(between(-3, 3), oneOf("0.5", "-inf", "x")),
		},
		templates: slices.Concat(plain(`
			SET w_{e} {w}
			HSET h_{e} f {w}`,
		), like(template{garbleOn: from70}, `
			SORT {k} [DESC|ASC] [LIMIT {index} {index}] [GET {get}] [GET {get}] [STORE out]
			SORT {k} ALPHA [DESC] [LIMIT {index} {index}] STORE out
			SORT {k} BY w_*|h_*->f [DESC] [LIMIT {index} {index}] [STORE out]`,
		), like(template{on: upTo74, garbleOn: none}, `
			SET w_{e} {odd}
			RPUSH list {e}|{e}|{odd}
			SADD set {e}|{e}|{odd}`,
		), like(template{on: from70, loggedOn: from70}, `
			SORT|SORT_RO {k} [DESC|ASC] [LIMIT {index} {int}] [GET {get}] [STORE out]`, // Redis 6.2.6 overflows on a huge count
		), like(template{garbleOn: none}, `
			RPUSH list ( {e} )
			SADD set ( {e} )
			ZADD zset ( {index} {e} )
			DEL {k}
			SORT list|zset BY nosort [DESC] [LIMIT {index} {index}] [GET {get}]
			SORT {k} BY nosort [DESC] [LIMIT {index} {index}] STORE out
			SORT list BY w_* ALPHA [DESC] GET w_* STORE weights`,
		), like(template{byLog: true, loggedOn: none}, `
			SORT set|zset BY w_* ALPHA [LIMIT 1 3] STORE out`,
		)),
	}
}

func degrees(limit float64) generator {
	return func(rng *rand.Rand) string { return strconv.FormatFloat((2*rng.Float64()-1)*limit, 'f', 6, 64) }
}

func familyGeo() family {
	return family{
		// Redis 6.2.6 misses members near the edge of a large area.
		wordsOn: map[redistest.Judge]vocabulary{redistest.Redis62: {"size": oneOf("0", "20", "-1", "900000000")}},
		words: vocabulary{
			"k": mostly(oneOf("g"), oneOf("out", "none", "text")), "m": between(1, 40),
			"lon": mostly(degrees(20), degrees(185)), "lat": mostly(degrees(20), degrees(87)),
			"size": mostly(between(0, 3000), between(-1000, 30000)), "unit": mostly(oneOf("km", "mi"), oneOf("m", "ft", "yd")),
		},
		templates: slices.Concat(plain(`
			SET text a
			GEOPOS|GEOHASH {k} [( {m} )]
			GEODIST {k} {m} {m} [{unit}]
			GEORADIUS|GEORADIUS_RO {k} {lon} {lat} {size} {unit} [WITHDIST] [WITHHASH] [WITHCOORD] [COUNT 3 [ANY]] [ASC|DESC]
			GEORADIUS {k} {lon} {lat} {size} {unit} [COUNT 5] STORE out [WITHDIST]
			GEORADIUSBYMEMBER|GEORADIUSBYMEMBER_RO {k} {m} {size} {unit} [WITHDIST] [WITHHASH] [WITHCOORD] [COUNT 3 [ANY]] [ASC|DESC]
			GEORADIUSBYMEMBER {k} {m} {size} {unit} [DESC] STORE out
			GEOSEARCH {k} FROMLONLAT {lon} {lat} BYBOX {size} {size} {unit} [WITHDIST] [COUNT 4 [ANY]] [ASC]
			GEOSEARCH {k} [FROMMEMBER {m}] [FROMLONLAT 0 0] [BYRADIUS {size} {unit}] [BYBOX 900 900 km] ASC WITHCOORD
			GEOSEARCHSTORE out {k} FROMMEMBER {m} BYRADIUS {size} {unit} [COUNT 5 [ANY]] [DESC]
			GEOSEARCHSTORE out {k} FROMLONLAT {lon} {lat} BYBOX {size} {size} {unit} [COUNT 5] [ASC]`,
		), like(template{on: valkey}, `
			GEOSEARCHSTORE out {k} BYPOLYGON 3 {lon} {lat} {lon} {lat} {lon} {lat}`,
		), like(template{garbleOn: from74}, `
			GEOADD g ( {lon} {lat} {m} )
			GEOADD {k} [NX|XX] [CH] ( {lon} {lat} {m} )`,
		), like(template{byLog: true}, `
			GEOSEARCHSTORE distances g FROMLONLAT {lon} {lat} BYRADIUS {size} km STOREDIST
			GEORADIUS g {lon} {lat} {size} km STOREDIST distances
			GEORADIUSBYMEMBER g {m} {size} km STOREDIST distances`,
		)),
	}
}
