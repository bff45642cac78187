package mixed

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/durable/crashfs"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/rdb"
)

// In a template, $s, $l, $S, $z, $h and $x stand for a key of each type and $k
// for any; $v for a value, $m for a member, $n for a small number, $d for a
// database, $t for a time, $i for a new stream id and $o for an old one.
var (
	oldWrites = []string{
		"SET $s $v", "APPEND $s $v", "MSET $s $v $s $v", "SETBIT $s $n 1", "BITOP XOR $s $s $s",
		"RPUSH $l $v $v $v", "LPUSH $l $v", "LPOP $l", "RPOPLPUSH $l $l",
		"SADD $S $m $n", "SADD $S $n $n", "SREM $S $m", "SMOVE $S $S $m", "SUNIONSTORE $S $S $S",
		"ZADD $z $n.25 $m -$n $m", "ZADD $z inf $v", "ZREM $z $m", "ZUNIONSTORE $z 2 $z $z",
		"HMSET $h $m $v $m $n", "HDEL $h $m",
		"PEXPIREAT $k $t", "PEXPIREAT $k 1000", "PERSIST $k", "DEL $k", "RENAME $k $k", "MOVE $k $d", "SELECT $d",
	}
	newWrites = []string{
		"XADD $x $i $m $v", "XADD $x $i a $n b $v", "XDEL $x $o", "XGROUP CREATE $x g$d 0 MKSTREAM", "XGROUP CREATECONSUMER $x g$d $m",
		"XCLAIM $x g$d c$d 0 $o TIME 1700000000000 RETRYCOUNT $n FORCE JUSTID", "XACK $x g$d $o",
		"HPEXPIREAT $h $t FIELDS 1 $m", "COPY $k $k DB $d REPLACE",
	}
	sweepingWrites = []string{"FLUSHDB", "SWAPDB $d $d", "SORT $l BY $s* GET # ALPHA STORE $l"}
)

// workload makes seeded commands over a few keys of each type.
type workload struct {
	*rand.Rand
	keys int
	id   int
}

func newWorkload(seed, keys int) *workload {
	return &workload{Rand: rand.New(rand.NewPCG(uint64(seed), 0)), keys: keys}
}

func (w *workload) commands(count int, templates ...[]string) (commands []string) {
	for range count {
		list := templates[w.IntN(len(templates))]
		pieces := strings.Split(list[w.IntN(len(list))], "$")
		for i, piece := range pieces[1:] {
			pieces[i+1] = w.word(piece[0]) + piece[1:]
		}
		commands = append(commands, strings.Join(pieces, ""))
	}
	return commands
}

func (w *workload) word(kind byte) string {
	switch kind {
	case 'k':
		return w.word("slSzhx"[w.IntN(6)])
	case 'v':
		return strings.Repeat(fmt.Sprintf("%x", w.Uint32()>>w.IntN(32)), 1+w.IntN(2)*w.IntN(20))
	case 'm':
		return "m" + w.word('d')
	case 'n':
		return strconv.Itoa(w.IntN(300))
	case 'd':
		return strconv.Itoa(w.IntN(3))
	case 't':
		return strconv.Itoa(4102444800000 + w.IntN(1000))
	case 'i':
		w.id++
		return fmt.Sprint(w.id, "-0")
	case 'o':
		return fmt.Sprint(1+w.IntN(w.id+1), "-0")
	}
	return fmt.Sprintf("%c%d", kind, w.IntN(w.keys))
}

// disk is a file system in memory, with shorthands for the tests of outputs.
type disk struct {
	*crashfs.FS
	t *testing.T
}

func newDisk(t *testing.T, files tree) disk { return disk{files.fs(), t} }

func (d disk) open(path string) *Input {
	d.t.Helper()
	in, err := Open(durable.WithFS(d.t.Context(), d.FS), path, OpenOptions{})
	if err != nil {
		d.t.Fatal(err)
	}
	d.t.Cleanup(func() { in.Close() })
	return in
}

func (d disk) tryConvert(out string, opts ConvertOptions, paths ...string) (*Result, error) {
	d.t.Helper()
	var inputs []*Input
	for _, path := range paths {
		inputs = append(inputs, d.open(path))
	}
	return Convert(inputs, out, opts)
}

func (d disk) convert(out string, opts ConvertOptions, paths ...string) *Result {
	d.t.Helper()
	opts.Force = true
	result, err := d.tryConvert(out, opts, paths...)
	if err != nil {
		d.t.Fatal(err)
	}
	return result
}

func (d disk) read(path string) string { return string(d.Files()[path]) }

func (d disk) feed(path string, opts LoadOptions, sink rdb.Sink) {
	d.t.Helper()
	d.feedFor(dataset.Purpose{}, path, opts, sink)
}

func (d disk) feedFor(purpose dataset.Purpose, path string, opts LoadOptions, sink rdb.Sink) {
	d.t.Helper()
	data, err := dataset.Load(d.open(path).source(), opts, purpose)
	if err != nil {
		d.t.Fatal(err)
	}
	defer data.Close()
	if err := data.Feed(sink); err != nil {
		d.t.Fatal(err)
	}
}

// replayTimes are the facts that depend on when a log is replayed.
var replayTimes = fingerprint.Of(fingerprint.SeenTime, fingerprint.ActiveTime)

func (d disk) sum(path string) fingerprint.Sum {
	d.t.Helper()
	h := fingerprint.Hasher{Ignore: replayTimes}
	d.feedFor(dataset.Purpose{ReplayAll: true}, path, LoadOptions{}, &h)
	return h.Sum()
}

// holds demands that path has the data that the commands make.
func (d disk) holds(path string, commands ...string) {
	d.t.Helper()
	d.Put("wanted", []byte(logText(commands...)))
	if got, want := d.sum(path), d.sum("wanted"); got != want {
		d.convert("got", ConvertOptions{Shape: ShapeAOF, AllowLoss: true}, path)
		d.t.Errorf("%s holds %q\nwant %q", path, d.read("got"), commands)
	}
}

var flagName = regexp.MustCompile(`(^|\s)(--[a-z]|-o\b)`)

func wantError(t *testing.T, err error, says ...string) {
	t.Helper()
	if err != nil && flagName.MatchString(err.Error()) {
		t.Errorf("the library's error names a flag: %v", err)
	}
	for _, text := range says {
		if err == nil || !strings.Contains(advice.Text(err), text) {
			t.Errorf("got error %v\nwant one that says %q", err, text)
		}
	}
}
