package rdb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/crc64"
)

var holeTrials = flag.Int("holes", 2, "trials for each big collection of each release")

// bigCollections gives the command that adds item i to each, as Lua arguments.
var bigCollections = map[string]string{
	"hash of integers": "'HSET',k,'user:'..i,i*7919%100000",
	"hash of numbers":  "'HSET',k,i,i%3*256",
	"hash of zeros":    "'HSET',k,'user:'..i,0",
	"hash of nothing":  "'HSET',k,'user:'..i,''",
	"hash of binary":   "'HSET',k,'user:'..i,binary(i%24)..'\\0'",
	"set of integers":  "'SADD',k,i*257",
	"set of names":     "'SADD',k,'user:'..i",
	"set of binary":    "'SADD',k,binary(16)",
	"zset of names":    "'ZADD',k,i%5*i,'user:'..i",
	"zset of integers": "'ZADD',k,i/7,i*3",
	"list of integers": "'RPUSH',k,i*7919%100000,i",
	"list of names":    "'RPUSH',k,'user:'..i,binary(i%9)",
	"stream":           "'XADD',k,i..'-0','user:'..i,i%300",
	"expiring hash":    "'HSET',k,'user:'..i,i*7919%100000",
	"seldom expiring":  "'HSET',k,'user:'..i,'value:'..i",
}

// expiringEvery says how many fields of a hash there are to each that expires.
var expiringEvery = map[string]int{"expiring hash": 3, "seldom expiring": 400}

const fillScript = `
local k = 'big'
local function binary(n) local s = '' for j = 1, n do s = s..string.char(math.random(0, 255)) end return s end
math.randomseed(1)
for i = 1, 1500 do
  redis.call(%s)
  if %d > 0 and i %% %[2]d == 0 then redis.call('HPEXPIREAT', k, 4102444800000 + i * 977, 'FIELDS', 1, 'user:'..i) end
end
if redis.call('TYPE', k).ok == 'stream' then
  redis.call('XGROUP', 'CREATE', k, 'g', 0)
  redis.call('XREADGROUP', 'GROUP', 'g', 'c', 'COUNT', 100, 'STREAMS', k, '>')
end
for i = 1, 300 do
  if ARGV[1] == 'strings' or i %% 8 > 2 then redis.call('SET', 'user:'..i, 'value:'..i)
  elseif i %% 8 == 0 then redis.call('SET', 'user:'..i, i, 'PXAT', 4102444800000 + i)
  elseif i %% 8 == 1 then redis.call('HSET', 'user:'..i, 'name', 'n'..i)
  else redis.call('RPUSH', 'user:'..i, i, 'x') end
end`

// bigDump has a release write one big collection among small keys, in database 0
// alone or between two others.
func bigDump(t *testing.T, s *redistest.Server, kind string, manyDatabases bool, random *rand.Rand) []byte {
	t.Helper()
	c := s.Connect()
	defer c.Close()
	c.Must("FLUSHALL")
	others := "strings"
	if manyDatabases {
		others = "mixed"
		c.Must("DEBUG", "POPULATE", "50", "user")
		c.Must("SELECT", "7")
		c.Must("DEBUG", "POPULATE", "50", "user")
		c.Must("SELECT", "3")
	}
	c.Must("EVAL", fmt.Sprintf(fillScript, bigCollections[kind], expiringEvery[kind]), "0", others)
	c.Must("SAVE")
	file, err := os.ReadFile(filepath.Join(s.Dir, "dump.rdb"))
	must(t, err)
	return inSeededOrder(t, file, random)
}

// inSeededOrder makes a dump the same in every run. A server orders keys and items
// by a secret of its own, and stores the time.
func inSeededOrder(t *testing.T, file []byte, random *rand.Rand) []byte {
	t.Helper()
	out := slices.Clone(file[:magicSize])
	shuffled := func(parts [][]byte) []byte {
		slices.SortFunc(parts, bytes.Compare)
		random.Shuffle(len(parts), func(i, j int) { parts[i], parts[j] = parts[j], parts[i] })
		return slices.Concat(parts...)
	}
	r, err := NewReader(bytes.NewReader(file), ReaderOptions{})
	must(t, err)
	var keys [][]byte
	end := int64(magicSize)
	for rec, err := r.Next(); !errors.Is(err, io.EOF); rec, err = r.Next() {
		must(t, err)
		var items [][]byte
		first, isLoose := r.offset(), looseItems[rec.Key.Encoding] != "" && rec.Key.Type != TypeZSet
		for at := first; isLoose && r.element() != nil; at = r.offset() {
			items = append(items, file[at:r.offset()])
		}
		must(t, r.Skip())
		switch stored := file[rec.Offset:r.offset()]; {
		case isLoose:
			keys = append(keys, slices.Concat(file[rec.Offset:first], shuffled(items)))
		case rec.Kind == RecordKey:
			keys = append(keys, withoutClock(stored))
		case rec.Kind == RecordResizeDB:
			out, keys = slices.Concat(out, shuffled(keys), file[end:r.offset()]), nil
		}
		end = r.offset()
	}
	out = slices.Concat(out, shuffled(keys), []byte{opEnd})
	return binary.LittleEndian.AppendUint64(out, crc64.Update(0, out))
}

// withoutClock replaces the times that a stream's group has from the clock.
func withoutClock(record []byte) []byte {
	now := time.Now().UnixMilli()
	for at := 0; at+8 <= len(record); at++ {
		if when := int64(binary.LittleEndian.Uint64(record[at:])); when <= now && when > now-time.Hour.Milliseconds() {
			binary.LittleEndian.PutUint64(record[at:], 1_700_000_000_123)
		}
	}
	return record
}

// storedKey is a key as a file has it.
type storedKey struct {
	span
	digest uint64
}

// keyDigests is a Sink that tells keys apart by database, name and stored value.
type keyDigests struct {
	Discard
	keys map[string]storedKey
	name string
	at   int64
	hash xxh3.Hasher
}

func (k *keyDigests) BeginKey(key *Key) (Form, error) {
	k.name, k.at = fmt.Sprintf("%d %q", key.DB, key.Name), key.Offset
	k.hash.Reset()
	_, err := fmt.Fprint(&k.hash, key.Type, key.ExpireAt)
	return FormRaw, err
}

func (k *keyDigests) Element(e *Element) error {
	_, err := k.hash.Write(e.Value)
	return err
}

func (k *keyDigests) EndKey() error {
	k.keys[k.name] = storedKey{span{start: k.at}, k.hash.Sum64()}
	return nil
}

func storedKeys(t *testing.T, file []byte) map[string]storedKey {
	t.Helper()
	found := &keyDigests{keys: map[string]storedKey{}}
	r, err := NewReader(bytes.NewReader(file), ReaderOptions{})
	must(t, err)
	for rec, err := r.Next(); !errors.Is(err, io.EOF); rec, err = r.Next() {
		must(t, err)
		if rec.Kind == RecordKey {
			must(t, r.CopyValue(found))
			found.keys[found.name] = storedKey{span{found.at, r.Offset()}, found.hash.Sum64()}
		}
	}
	return found.keys
}

var (
	holeKinds  = []string{"zeros", "garbage", "deleted", "inserted"}
	holePlaces = []string{"head", "start", "middle", "end", "several"}
)

// placeHoles returns the stretches to damage, the last first. They stay within bounds.
func placeHoles(random *rand.Rand, place string, value, bounds span) []span {
	size := 32 + random.Int64N(32<<random.IntN(7))
	within := func(from, to int64) span {
		start := from + random.Int64N(max(to-from-size, 1))
		return span{start, start + size}
	}
	var holes []span
	switch third := (value.end - value.start) / 3; place {
	case "head":
		holes = append(holes, within(value.start-size+1, value.start+size))
	case "start":
		holes = append(holes, within(value.start+5, value.start+40+size))
	case "middle":
		holes = append(holes, within(value.start+40, value.end))
	case "end":
		holes = append(holes, within(value.end-size-40, value.end+size))
	default:
		size = min(size, third/2)
		for n := int64(3); n > 0; n-- {
			holes = append(holes, within(value.start+(n-1)*third+8, value.start+n*third))
		}
	}
	for i, hole := range holes {
		start := max(min(hole.start, bounds.end-size), bounds.start)
		holes[i] = span{start, min(start+size, bounds.end)}
	}
	return holes
}

func makeHole(random *rand.Rand, file []byte, kind string, hole span) []byte {
	filling := make([]byte, hole.end-hole.start)
	if kind != "zeros" {
		for i := range filling {
			filling[i] = byte(random.Uint32())
		}
	}
	switch kind {
	case "deleted":
		filling = nil
	case "inserted":
		hole.end = hole.start
	}
	return slices.Concat(file[:hole.start], filling, file[hole.end:])
}

// holeTally counts trials and intact keys, and how many of each came out wrong.
type holeTally struct{ trials, changed, intact, lost int }

// judge fails for a key that was never written, or not in its database. A key that
// a hole touches may come out changed, if the report points to it.
func (tally *holeTally) judge(t *testing.T, trial string, file []byte, holes []span, want map[string]storedKey) {
	t.Helper()
	got := &keyDigests{keys: map[string]storedKey{}}
	report, err := Salvage(got, bytes.NewReader(file), int64(len(file)), SalvageOptions{})
	must(t, err)
	isTouched := func(key storedKey) bool {
		return slices.ContainsFunc(holes, func(hole span) bool { return hole.start < key.end && hole.end > key.start })
	}
	for name, key := range got.keys {
		switch truth, known := want[name]; {
		case known && truth.digest == key.digest:
		case known && isTouched(truth) && (report.BadChecksum || touchesGap(report, name)):
			tally.changed++
		default:
			t.Errorf("%s: invented, moved or changed %s; gaps %+v", trial, name, report.Gaps)
			return
		}
	}
	tally.trials++
	for name, key := range want {
		if !isTouched(key) {
			tally.intact++
			if got.keys[name].digest != key.digest {
				tally.lost++
			}
		}
	}
}

func touchesGap(report *SalvageReport, key string) bool {
	_, name, _ := strings.Cut(key, " ")
	return slices.ContainsFunc(report.Gaps, func(gap Gap) bool {
		return name == fmt.Sprintf("%q", gap.Before) || name == fmt.Sprintf("%q", gap.After)
	})
}

// reload has a server load a salvage in place of its data.
func reload(t *testing.T, s *redistest.Server, damaged []byte) {
	t.Helper()
	file := repaired(t, damaged)
	must(t, os.WriteFile(filepath.Join(s.Dir, "dump.rdb"), file, 0o600))
	c := s.Connect()
	defer c.Close()
	c.Must("DEBUG", "RELOAD", "NOSAVE")
	if got, want := c.KeyCount(), len(storedKeys(t, file)); got != want {
		t.Errorf("the server finds %d keys, want %d", got, want)
	}
}

// bigAndBounds returns the big key, and the keys of its database.
func bigAndBounds(t *testing.T, keys map[string]storedKey, db string) (big, bounds span) {
	t.Helper()
	key, found := keys[db+` "big"`]
	if !found {
		t.Fatalf("database %s lacks the big key", db)
	}
	big, bounds = key.span, key.span
	for name, key := range keys {
		if strings.HasPrefix(name, db+" ") {
			bounds = span{min(bounds.start, key.start), max(bounds.end, key.end)}
		}
	}
	return big, bounds
}

func TestSalvageInventsNoKeyFromABigCollection(t *testing.T) {
	var plain, expiring holeTally
	redistest.EachJudge(t, func(t *testing.T, judge redistest.Judge) {
		server := judge.Start(t)
		random := rand.New(rand.NewPCG(xxh3.HashString(string(judge)), uint64(*holeTrials)))
		for _, kind := range slices.Sorted(maps.Keys(bigCollections)) {
			tally := &plain
			if expiringEvery[kind] > 0 {
				if tally = &expiring; judge == redistest.Redis62 || judge == redistest.Redis70 {
					continue
				}
			}
			db := []string{"0", "3"}[random.IntN(2)]
			file := bigDump(t, server, kind, db != "0", random)
			want := storedKeys(t, file)
			big, bounds := bigAndBounds(t, want, db)
			first := random.IntN(len(holeKinds) * len(holePlaces))
			for i := first; i < first+*holeTrials; i++ {
				how, place := holeKinds[i%len(holeKinds)], holePlaces[i%len(holePlaces)]
				damaged, holes := file, placeHoles(random, place, big, bounds)
				for _, hole := range holes {
					damaged = makeHole(random, damaged, how, hole)
				}
				tally.judge(t, fmt.Sprintf("%s at %v, %s at %v", kind, big, how, holes), damaged, holes, want)
				if i%10 == first%10 {
					reload(t, server, damaged)
				}
			}
		}
	})
	t.Logf("without field expiry %+v, with it %+v", plain, expiring)
	if plain.lost > plain.intact/500 || expiring.lost > expiring.intact/10 || plain.changed+expiring.changed > 1+plain.trials/100 {
		t.Errorf("too many keys are lost or changed")
	}
}

// A hash field without expiry is stored just as a string key is.
func TestSalvageTellsFieldsFromKeysByTheirCounts(t *testing.T) {
	fields, _ := stringKeys("user:7", 200)
	before, want := stringKeys("user:1", 40)
	after, wantAfter := stringKeys("user:2", 40)
	hash := "\x18" + str("big") + le64(4102444800000) + num64(201) + "\x01" + str("f", "v") + fields
	file := dump("REDIS0012\xFE\x00\xFB"+num64(81)+"\x00", before, hash, after)
	clear(file[2048:2560])
	got, report := salvage(t, file, SalvageOptions{})
	sameLines(t, got.lines, append(want, wantAfter...))
	if len(report.Gaps) != 1 || string(report.Gaps[0].Key) != "big" {
		t.Errorf("gaps %+v", report.Gaps)
	}
}

func TestSalvageFindsTheKeysThatALengthSwallowedInStep(t *testing.T) {
	first, want := stringKeys("user:1", 40)
	swallowed, wantSwallowed := stringKeys("user:2", 10)
	file := dump("REDIS0010\xFE\x02\xFB"+num64(51)+"\x00", first, key(0, num64(uint64(len(swallowed)+1)), "v"), swallowed)
	file[len(file)-1]++
	got, _ := salvage(t, file, SalvageOptions{})
	for i, line := range got.lines {
		got.lines[i] = strings.Replace(line, "2 ", "0 ", 1)
	}
	sameLines(t, got.lines, append(want, wantSwallowed...))
}

// Garbage among string keys is not taken for the fields of a hash, nor are such
// fields taken for keys, however many holes there are.
func TestSalvageOfManyHoles(t *testing.T) {
	const count, spacing, size = 20_000, 2000, 100
	keys, want := stringKeys("user:", count)
	last, wantLast := stringKeys("last:", 30)
	hash := "\x18" + str("big") + le64(4102444800000) + num64(count+2) + "\x01" + str("f", "v") + keys + "\x02" + str("g", "v")
	random := rand.New(rand.NewPCG(7, 7))
	withHoles := func(records string, declared uint64) []string {
		file := dump("REDIS0012\xFE\x00\xFB"+num64(declared)+"\x00", records, last)
		for at := int64(spacing); at < int64(len(records))-spacing; at += spacing {
			file = makeHole(random, file, "garbage", span{at, at + size})
		}
		got, _ := salvage(t, file, SalvageOptions{})
		return got.lines
	}
	sameLines(t, withHoles(hash, 31), wantLast)
	if got := len(withHoles(keys, count+30)); got < len(want)*9/10 {
		t.Errorf("%d of %d keys are left after damage to one byte in %d", got, len(want), spacing/size)
	}
}

func TestSalvageTakesNoChanceRecordAfterAGap(t *testing.T) {
	before, want := stringKeys("user:1", 40)
	after, wantAfter := stringKeys("user:2", 40)
	for name, chance := range map[string]string{
		"module":             "\x07" + str("user:3") + "\x05\x00",
		"module aux":         "\xF7\x81" + le64(0) + "\x02\x02\x00",
		"database":           "\xFE\x05",
		"type of the past":   "\x01" + str("user:3") + "\x01" + str("x"),
		"type of the future": "\x14" + str("user:3") + packed("x"),
		"length over keys":   "\x00" + str("user:3") + num64(uint64(2*len("\x00"+str("user:20", "value0")))),
		"magic of a dump":    str("REDIS0009"),
	} {
		t.Run(name, func(t *testing.T) {
			got, _ := salvage(t, dump("REDIS0010\xFE\x00\xFB"+num64(90)+"\x00", before, "\x99\xE3\x87", chance, after), SalvageOptions{})
			sameLines(t, got.lines, slices.Concat(want, wantAfter))
			sameLines(t, got.records, nil)
		})
	}
}
