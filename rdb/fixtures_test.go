package rdb

import (
	"math"
	"strings"
)

// fixture is a small file built from the layout, and what it holds.
type fixture struct {
	name, magic, records, want string
}

func (f fixture) file() []byte { return dump(f.magic, f.records) }

func float(f float64) string { return le64(int64(math.Float64bits(f))) }

const (
	jsonID    = "\x81\x45\xe2\x52\x38\xdf\x91\x2c\x03"
	dragonfly = "REDIS0009" + auxStart + "\x06df-ver\x03v1x"
	// One container with bits 1 and 9.
	twoBits = "\x01\x00\x00\x00\x00\x00\x00\x00" + "\x00\x00\x00\x00" + "\x3A\x30\x00\x00\x01\x00\x00\x00" +
		"\x00\x00\x01\x00" + "\x10\x00\x00\x00" + "\x01\x00\x09\x00"
)

// A stream with entries 1-0 and 3-0, and a deleted 2-0.
var (
	streamNodes = "\x01" + str(id16(1)) + packed("2 1 1 f 0  2 0 0 a 4  3 1 0 b 4  0 2 0 1 g c 6")
	streamBody  = streamNodes + "\x02\x03\x00" + "\x01\x00\x02\x00\x03"
	twoPending  = "\x02" + id16(1) + le64(7) + "\x01" + id16(3) + le64(8) + "\x02"
	groupHead   = "\x01" + str("g") + "\x03\x00\x03"
)

const streamWant = "0 k stream: 1-0[f a] 3-0[g c] state{2 3 1-0 3-0 2-0 1} group(g,3-0,3) pending(1-0,{7 1}) pending(3-0,{8 2}) "

func consumer(name string, ids ...byte) string {
	stored := str(name) + le64(5) + le64(6) + num64(uint64(len(ids)))
	for _, id := range ids {
		stored += id16(id)
	}
	return stored
}

func subexpire(member, when string) string {
	return aux(auxKeyDBMember, member) + aux(auxKeyDBWhen, when)
}

var template7 = "\xF2\x07\x02" + str("a", "bb")

var fixtures = []fixture{
	{"seconds", "REDIS0005", "\xFD\x02\x00\x00\x00" + key(0, "\xC1\x00\x80"), "0 k string @2000: -32768"},
	{"LZF", "REDIS0006", "\xFE\x03" + key(0, "\xC3\x04\x08\x00a\xA0\x00"), "3 k string: aaaaaaaa"},
	{"text scores", "REDIS0006", key(3, "\x03", str("a", "1.5", "b"), "\xFE", str("c"), "\xFF"), "0 k zset: a=1.5 b=+Inf c=-Inf"},
	{"zipmap", "REDIS0006", key(9, str("\x01\x01f\x01\x02vxx\xFF")), "0 k hash: f=v"},
	{"ziplist", "REDIS0006", key(10, str("\x13\x00\x00\x00\x0D\x00\x00\x00\x02\x00\x00\x01a\x03\xF0\x00\x00\x80\xFF")), "0 k list: a -8388608"},
	{"intset", "REDIS0006", key(11, str("\x02\x00\x00\x00\x02\x00\x00\x00\xFF\xFF\x05\x00")), "0 k set: -1 5"},
	{"quicklist", "REDIS0010", key(18, "\x04", emptyNode, "\x02", packed("a 1"), emptyNode, "\x01", str("big")), "0 k list: a 1 big"},
	{"set listpack", "REDIS0011", key(20, packed("x 2")), "0 k set: 2 x"},
	{"zset listpack", "REDIS0010", key(17, packed("a -inf b 2 c 2.5")), "0 k zset: a=-Inf b=2 c=2.5"},
	{"module", "REDIS0009", key(7, jsonID, "\x02\x01\x05", str("x"), "\x00"), "0 k module: 8145e25238df912c03020105017800"},
	{"stream 1", "REDIS0009", key(15, streamNodes, "\x02\x03\x00\x01", str("g"), "\x01\x00\x00\x01", str("c"), le64(5), "\x00"),
		"0 k stream: 1-0[f a] 3-0[g c] state{2 2 1-0 3-0 0-0 1} group(g,1-0,1) consumer(c,{5 5 0})"},
	{"stream 3", "REDIS0011", key(21, streamBody, groupHead, twoPending, "\x01", consumer("c", 1, 3)),
		streamWant + "consumer(c,{5 6 2}) owns(1-0) owns(3-0)"},
	{"stream 4", "REDIS0013", key(26, streamBody, "\x00", "\x09\x08\x01", str("p"), "\x01", str("i"), "\x03\x00", "\x04\x05"),
		"0 k stream: 1-0[f a] 3-0[g c] state{2 3 1-0 3-0 2-0 0} idmp{9 8 4 5 1} p/1 i>3-0"},
	{"stream 5", "REDIS0014", key(27, streamBody, groupHead, twoPending, "\x01", consumer("c", 3), "\x01", id16(1), num64(100), num64(100), "\x00\x00\x00"),
		streamWant + "consumer(c,{5 6 1}) owns(3-0) released(1-0)"},
	{"field expiry draft", "REDIS0012", key(22, "\x02\x09", str("f", "1"), "\x00", str("g", "2")), "0 k hash: f=1@9 g=2"},
	{"packed field expiry draft", "REDIS0012", key(23, packed("f 1 9 g 2 0")), "0 k hash: f=1@9 g=2"},
	{"field expiry", "REDIS0012", key(24, le64(50), "\x03\x01", str("f", "1"), "\x03", str("g", "2"), "\x00", str("h", "3")), "0 k hash: f=1@50 g=2@52 h=3"},
	{"packed field expiry", "REDIS0012", key(25, le64(9), packed("f 1 9 g 2 0")), "0 k hash: f=1@9 g=2"},
	{"metadata", "REDIS0013", "\xF3\x01name\x02\x07\x00" + key(0, str("v")), "0 k string: v"},
	{"array", "REDIS0014", key(28, "\x05\x01\x02", "\x00\x00", str("a long one"), "\x02\x01", le64(-4), "\x03\x02", float(2), "\x04\x02", float(.5), num64(1<<63+1), "\x03", str("s")),
		"0 k array: insert=2 0=a long one 2=-4 3=2.0 4=0.5 9223372036854775809=s"},
	{"template listpack", "REDIS0015", key(29, "\x00", packed("a bb"), packed("0 1 x")), "0 k hash: a=1 bb=x"},
	{"template listpack by id", "REDIS0015", template7 + key(30, packed("7 1 x")), "0 k hash: a=1 bb=x"},
	{"template", "REDIS0015", key(31, "\x01\x02", str("a", "bb", "1", "x")), "0 k hash: a=1 bb=x"},
	{"template by id", "REDIS0015", template7 + key(32, "\x07", str("1", "x")), "0 k hash: a=1 bb=x"},
	{"roaring", "REDIS0016", key(33, "\x03", str(twoBits)), "0 k string: @@\x00"},
	{"packed member expiry", "REDIS0017", key(34, le64(9), packed("a 9 b 0")), "0 k set: a@9 b"},
	{"member expiry", "REDIS0017", "\xF1" + key(35, le64(9), "\x02\x02", str("a"), "\x00", str("b")), "0 k set: a@10 b"},
	{"Valkey field expiry", "VALKEY080", "\xF3" + str("job") + "\x01\x01\x05" + key(22, "\x02", str("f", "1"), le64(9), str("g", "2"), le64(-1)), "0 k hash: f=1@9 g=2"},
	{"path hash", "VALKEY081", key(23, "\x02", str("/a"), "\x02", str("f", "1", "g", "2"), str("/b"), "\x01", str("f", "3")), "0 k pathhash: /a/2 f=1 g=2 /b/1 f=3"},
	{"Dragonfly JSON", dragonfly, key(30, str("1")), "0 k module: 8145e25238df912c0305013100"},
	{"Dragonfly field expiry", dragonfly, key(31, "\x02", str("f", "1", "2", "g", "2", "-1")), "0 k hash: f=1@1675209602000 g=2"},
	{"Dragonfly member expiry", dragonfly, "\xDC\x03\x00\x00\x00\x00\x00\x00\x00" + key(32, "\x01", str("m"), "\xC0\x01"), "0 k set: m@1675209601000"},
	{"Dragonfly listpack", dragonfly, key(20, packed("x")), "0 k set: x"},
	{"Dragonfly bloom", dragonfly, key(33, "\x00", le64(0), le64(0), "\x01\x01\x01\x01\x02", str("b")), "0 k opaque: " + strings.Repeat("00", 17) + "01010101020162"},
	{"Dragonfly bloom in pieces", dragonfly, key(34, "\x00", le64(0), le64(0), "\x01\x01\x01\x01\x02\x02", str("b", "c")), "0 k opaque: " + strings.Repeat("00", 17) + "01010101020201620163"},
	{"KeyDB set", "REDIS0009", "\xFC" + le64(99) + aux(auxKeyDBStamp, "1") + key(2, "\x02", str("a", "b")) + subexpire("b", "7"), "0 k set @99: a b@7"},
	{"KeyDB intset", "REDIS0009", key(11, str("\x02\x00\x00\x00\x02\x00\x00\x00\x01\x00\x05\x00")) + subexpire("1", "7") + subexpire("5", "8"), "0 k set: 1@7 5@8"},
	{"KeyDB cron", "REDIS0009", key(64, str("s"), le64(0), le64(0), "\x01", str("k"), "\x00"), "0 k opaque: 0173" + strings.Repeat("00", 16) + "01016b00"},
	{"Enterprise", "REDIS0012", "\x79\x05\x6B\x40\x43" + key(0, str("v")), "0 k string: v"},
}
