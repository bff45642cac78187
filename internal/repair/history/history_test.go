package history_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/rdb"
	"github.com/redisx/redisx/verify"
)

// partNamed reads "b1" as the base numbered 1, "i2" as an incr file, "c3" as a
// base of commands, "u1" as a log that an upgrade has moved, and "y.b1" as a
// part of another log.
func partNamed(short string) (log string, part aof.Part) {
	log = aof.DefaultName
	if other, rest, found := strings.Cut(short, "."); found {
		log, short = other, rest
	}
	seq, _ := strconv.ParseInt(short[1:], 10, 64)
	switch short[0] {
	case 'i':
		return log, aof.NewIncr(log, seq)
	case 'u':
		return log, aof.Part{Name: log, Seq: seq, Type: aof.Base}
	case 'h':
		return log, aof.Part{Name: aof.NewBase(log, seq, true).Name, Seq: seq, Type: aof.History}
	}
	return log, aof.NewBase(log, seq, short[0] == 'b')
}

// content reads "a=1 @100" as a dump of that time, and "@100,INCR a" as a log.
func content(name, text string) []byte {
	if !strings.HasSuffix(name, ".rdb") {
		var log []byte
		for command := range strings.SplitSeq(text, ",") {
			if second, ok := strings.CutPrefix(command, "@"); ok {
				log = fmt.Appendf(log, "#TS:%s\r\n", second)
			} else if command != "" {
				log = append(log, redistest.Log(command)...)
			}
		}
		return log
	}
	dump := []byte("REDIS0009")
	for word := range strings.FieldsSeq(text) {
		key, value, _ := strings.Cut(word, "=")
		opcode := 0
		if word[0] == '@' {
			opcode, key, value = 0xfa, "ctime", word[1:]
		}
		dump = append(dump, byte(opcode))
		dump = fmt.Appendf(dump, "%c%s%c%s", len(key), key, len(value), value)
	}
	return append(dump, "\xff\x00\x00\x00\x00\x00\x00\x00\x00"...)
}

// directory takes manifests and files, each parted by ";". All files have the
// same time, as after a copy, unless their name ends in "<".
func directory(t *testing.T, manifests, files string) string {
	dir := t.TempDir()
	write := func(name string, data []byte, second int64) {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		if err := os.Chtimes(path, time.Time{}, time.Unix(second, 0)); err != nil {
			t.Fatal(err)
		}
	}
	for file := range strings.SplitSeq(files, "; ") {
		short, text, _ := strings.Cut(file, " ")
		second := int64(5000)
		if rest, early := strings.CutSuffix(short, "<"); early {
			short, second = rest, 150
		}
		_, part := partNamed(short)
		write(part.Name, content(part.Name, text), second)
	}
	for manifest := range strings.SplitSeq(manifests, "; ") {
		var m aof.Manifest
		listed, isBackup := strings.CutPrefix(manifest, "bak ")
		name := ""
		for short := range strings.FieldsSeq(listed) {
			log, part := partNamed(short)
			name, m.Parts = log+aof.ManifestSuffix, append(m.Parts, part)
		}
		if isBackup {
			name += ".bak"
		}
		if text, err := m.MarshalText(); err == nil {
			write(name, text, 150)
		}
	}
	return dir
}

type stringSink struct {
	name string
	keys []string
}

func (s *stringSink) Record(*rdb.Record) error { return nil }
func (s *stringSink) EndKey() error            { return nil }

func (s *stringSink) BeginKey(key *rdb.Key) (rdb.Form, error) {
	s.name = string(key.Name)
	return rdb.FormItems, nil
}

func (s *stringSink) Element(e *rdb.Element) error {
	s.keys = append(s.keys, s.name+"="+string(e.Value))
	return nil
}

func dataOf(t *testing.T, path string) string {
	in, err := mixed.Open(t.Context(), path, mixed.OpenOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer in.Close()
	var sink stringSink
	if err := in.Feed(&sink); err != nil {
		t.Fatal(err)
	}
	slices.Sort(sink.keys)
	return strings.Join(sink.keys, " ")
}

func TestCheckAndRepairOfADirectory(t *testing.T) {
	const sound, damaged = true, false
	for _, tc := range []struct {
		name, manifests, files string
		sound                  bool
		want, says             string
	}{
		{"nothing amiss", "b1 i1", "b1 a=1; i1 INCR a", sound, "a=2", ""},

		{"leftovers", "b2 i2", "b1 a=1 x=1; i1 INCR a,DEL x; b2 a=2; i2 INCR a", sound, "a=3", "holds all its data"},
		{"leftovers of two rewrites", "b3 i5", "b1; i3 INCR a; b2 a=1; i4 INCR a,SET b 1; b3 a=2 b=1; i5 INCR a", sound, "a=3 b=1", "holds all its data"},
		{"leftovers of a flush", "b2 i2", "b1 a=1; i1 FLUSHALL; b2; i2 SET b 1", sound, "b=1", "holds all its data"},
		{"leftover incr", "b2 i2", "i1 INCR a; b2 a=7; i2 INCR a", sound, "a=8", "holds all its keys"},
		{"earlier copy", "b2 i2", "b1 a=1 b=1 x=1; i1; b2 a=1 b=2; i2", sound, "a=1 b=2", "taken for deleted"},
		{"leftovers with a module", "b2 i2", "b1 a=1; i1 BF.ADD j x; b2 a=1; i2", sound, "a=1", "cannot be replayed"},
		{"history", "b2 h1 i2", "b1 x=1; b2 a=1; i2", sound, "a=1", "marks it as history"},
		{"rewritten in place", "b2 i5; bak b1 i4", "b1 x=1; i4 INCR x; b2 a=1; i5", sound, "a=1", "kept by a rewrite"},
		{"rewrite in place undone", "b1 i1", "b1 @100 b=1; i1 INCR a,INCR a; b2 @200 a=1 b=1; i2", sound, "a=2 b=1", "never switched"},
		{"crash in a rewrite", "b1 i1 i2", "b1 a=1; i1 INCR a; b2 a=2; i2 DEL a,INCR b", sound, "b=1", "go on after it"},
		{"two servers", "b1 i1; y.b1 y.i1", "b1; i1 SET a 1; y.b1; y.i1 SET b 1", sound, "a=1", "left alone"},

		{"later incr", "b1 i1", "b1; i1 SET a 1; i2 SET a 2", damaged, "a=2", "2.incr.aof was added"},
		{"copied in a rewrite", "b1 i1", "b1; i1 INCR a; b2 a=1; i2 INCR a", damaged, "a=2", "holds all its data"},
		{"copied after a rewrite", "b1 i1", "b2 a=1; i2 INCR a", damaged, "a=2", "takes its place"},
		{"base deleted", "b1 i1 i2", "i1 INCR a; b2 a=5; i2 INCR a", damaged, "a=6", "1.incr.aof was left out"},
		{"incr deleted", "b1 i1 i2", "b1 a=1; b2 a=5; i2 INCR a", damaged, "a=6", "takes its place"},
		{"old manifest", "b1 i1", "b1 @100 a=1; i1 INCR a; b3 @200 a=9; i3 INCR a", damaged, "a=10", "holds all its keys"},
		{"base lost", "b1 i1", "i1 INCR a", damaged, "a=1", "1.base.rdb is missing, and its data is lost"},
		{"middle lost", "b1 i1 i2 i3", "b1; i1 INCR a; i3 INCR a", damaged, "a=2", "2.incr.aof is missing, and its data is lost"},
		{"no manifest", "", "b1; i1 INCR a; b2 a=1; i2 INCR a", damaged, "a=2", "manifest is missing"},
		{"no manifest, failed rewrite", "", "b1; i1 INCR a; i2 INCR a; b2 a=2; i3 INCR a", damaged, "a=3", "2.incr.aof was left out"},
		{"no manifest, two incrs", "", "b2; i4 INCR a; i5 INCR a", damaged, "a=2", "uncertain"},
		{"no manifest, high base", "", "b5 a=1; i1 INCR a", damaged, "a=2", "missing"},
		{"no manifest, backup", "bak b1 i4", "b1 x=1; i4 INCR a; b2 a=1; i5 INCR a", damaged, "a=2", "kept by a rewrite"},
		{"no base", "", "i3 INCR a", damaged, "a=1", "no base"},

		{"restarted", "b1 i1", "b1; i1 SET a new; b2 a=old b=1; i2 INCR b", damaged, "a=new b=2", "two histories"},
		{"restarted, no write", "b1 i1", "b1; i1; b2 a=1; i2", damaged, "a=1", "two histories"},
		{"restarted, rewritten", "b2 i2", "b2 @200 a=new; i2 INCR c; b5 @100 a=old b=1; i7 INCR b", damaged, "a=new b=2 c=1", "1 key in both histories"},
		{"restarted, same names", "b2 i2", "b2 a=new; i2; b5 a=old; i5", damaged, "a=new", "two histories"},
		{"restarted, base of commands", "c2 i2", "c2 APPEND a new; i2; c5 SET a old,SET b 1; i5", damaged, "a=new b=1", "two histories"},
		{"restarted, failed rewrite", "b1 i1 i2", "b1; i1 INCR c; i2 INCR c; b2 a=1; i3 INCR a", damaged, "a=2 c=2", "two histories"},
		{"restarted, flushed", "b1 i1", "b1; i1 FLUSHALL,SET c 1; b2 a=1; i2", damaged, "c=1", "delete 1 key of the older"},
		{"restarted twice", "b1 i1", "b1 @300; i1 APPEND a 3; b2 @200 b=1; i2 APPEND a 2; b4 @100 a=1; i4", damaged, "a=123 b=1", "two histories"},
		{"manifest lost twice", "", "b1; i1 SET a new; b2 a=old b=1; i2", damaged, "a=new b=1", "two histories"},
		{"lower numbers", "b3 i3", "b3; i3 SET c 1; b2 a=1; i2 INCR a", damaged, "a=2 c=1", "two histories"},
		{"lower numbers, rewritten", "b3 i3", "b3 c=1; i3; b2 a=1; i2 INCR a", damaged, "a=2 c=1", "two histories"},
		{"lower base, higher incr", "b3 i3", "b3; i3 APPEND a 3; b2 a=1; i7 APPEND a 2", damaged, "a=123", "two histories"},
		{"upgraded, appended", "b1 i1", "b1 @200; i1 @110,APPEND a 2,@201,APPEND a 4; u1 @100,SET a 1; i2 @120,APPEND a 3", damaged, "a=1234", "go before"},
		{"equal numbers", "b2 i2", "b2 c=1; i2 INCR c; c2 SET a 1", damaged, "a=1 c=2", "two histories"},
		{"upgraded", "b1 i1", "b1; i1 INCR a,SET c 1; u1 SET a 1", damaged, "a=2 c=1", "two histories"},
		{"base overwritten", "b2 i2", "b2 a=new; i2; i5 SET a old,SET b 1", damaged, "a=new b=1", "no base for"},
		{"appended", "b1 i1", "b1; i1 INCR a,SET c 1; b5 a=5", damaged, "a=6 c=1", "two histories"},
		{"appended, by SELECT", "b1 i1", "b1 @200; i1 SELECT 0,APPEND a 1,SELECT 0,APPEND a 3; i2< SELECT 0,APPEND a 2", damaged, "a=123", "needless SELECT"},
		{"appended, by time", "b1 i1", "b1 @200; i1 @100,APPEND a 1,@201,APPEND a 3; i2 @150,APPEND a 2", damaged, "a=123", "go before"},
		{"appended to a leftover", "b1 i1", "b1 @200; i1 @100,APPEND a 1,@201,APPEND a 3; b2 @140 a=1; i2 APPEND a 2", damaged, "a=123", "were left out"},
		{"renamed, manifest lost", "b1 i1", "b1; i1 SET a new; y.b1 a=old b=1; y.i1 INCR b", damaged, "a=new b=2", "two histories"},
		{"renamed", "b1 i1; y.b1 y.i1", "b1< @100 a=old; i1< INCR b; y.b1 @200; y.i1 SET a new", damaged, "a=new b=1", "appendfilename y"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			dir, out := directory(t, tc.manifests, tc.files), filepath.Join(t.TempDir(), "out")
			checked, err := verify.CheckPath(t.Context(), dir, mixed.OpenOptions{}, verify.CheckOptions{})
			if err != nil || checked.Sound() != tc.sound {
				t.Fatalf("check: %+v, %v", checked, err)
			}
			report, err := mixed.Repair(t.Context(), dir, out, mixed.RepairOptions{})
			if err != nil {
				t.Fatal(err)
			}
			said := strings.Join(report.Manifest, "\n")
			if got := dataOf(t, out); got != tc.want || !strings.Contains(said, tc.says) || (said == "") != (tc.says == "") {
				t.Errorf("holds %q, want %q, and says:\n%s", got, tc.want, said)
			}
		})
	}
}

func TestNamedManifestLeavesOtherLogsAlone(t *testing.T) {
	dir := directory(t, "b1 i1", "b1; i1 SET a 1; y.b1 b=1")
	manifest, out := filepath.Join(dir, aof.DefaultName+aof.ManifestSuffix), filepath.Join(t.TempDir(), "out")
	report, err := mixed.Repair(t.Context(), manifest, out, mixed.RepairOptions{})
	if err != nil {
		t.Fatal(err)
	}
	if got := dataOf(t, out); got != "a=1" || strings.Contains(strings.Join(report.Install, ""), "y.1.base") {
		t.Errorf("holds %q, and is put in place by %q", got, report.Install)
	}
}
