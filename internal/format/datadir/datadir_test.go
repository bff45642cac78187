package datadir

import (
	"fmt"
	"strings"
	"testing"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable/crashfs"
)

// parts reads "b1 i2" as the base numbered 1 and the incr file numbered 2.
func parts(short string) (list []aof.Part) {
	for word := range strings.FieldsSeq(short) {
		part := aof.NewIncr("x", int64(word[1]-'0'))
		if word[0] != 'i' {
			part = aof.NewBase("x", part.Seq, true)
		}
		list = append(list, part)
	}
	return list
}

func directory(t *testing.T, listed, onDisk string) (*crashfs.FS, *Layout) {
	fsys := crashfs.New()
	for _, part := range parts(onDisk) {
		fsys.Put("d/"+part.Name, []byte("data"))
	}
	if listed != "none" {
		text, _ := (&aof.Manifest{Parts: parts(listed)}).MarshalText()
		fsys.Put("d/x.manifest", text)
	}
	layout, err := Find(fsys, "d")
	if err != nil {
		t.Fatal(err)
	}
	return fsys, layout
}

func TestRebuildChoosesThePartsThatBelongTogether(t *testing.T) {
	for _, tc := range []struct{ listed, onDisk, want, says string }{
		{"b1 i1", "b1 i1", "b1 i1", ""},
		{"b2 i2", "b1 i1 b2 i2", "b2 i2", "x.1.incr.aof was left out"},
		{"b1 i1", "b1 i1 i2", "b1 i1 i2", "x.2.incr.aof was added"},
		{"b1 i1 i2", "b1 i1 b2 i2", "b1 i1 i2", "x.2.base.rdb was left out"},
		{"b1 i1", "b2 i2", "b2 i2", "takes its place"},
		{"b1 i1", "i1 b2 i2", "b2 i2", "x.1.incr.aof was left out"},
		{"b1 i1 i2", "i1 b2 i2", "b2 i2", "x.1.incr.aof was left out"},
		{"b1 i1 i2", "b1 b2 i2", "b2 i2", "takes its place"},
		{"b1 i1", "b1 i1 b3 i3", "b3 i3", "x.1.base.rdb was left out"},
		{"b1 i1", "i1", "i1", "x.1.base.rdb is missing, and its data is lost"},
		{"b1 i1 i2 i3", "b1 i1 i3", "b1 i1 i3", "x.2.incr.aof is missing, and its data is lost"},
		{"b1 i1", "b1", "b1", "its data is lost"},
		{"", "b1 i1", "b1 i1", "unusable"},
		{"none", "b1 i1 b2 i2", "b2 i2", "missing"},
		{"none", "b2 i4 i5", "b2 i4 i5", "uncertain"},
		{"none", "b5 i1", "b5 i1", "missing"},
		{"none", "i3", "i3", "no base"},
	} {
		fsys, layout := directory(t, tc.listed, tc.onDisk)
		r, err := Rebuild(fsys, layout.AOFDir, layout.Manifest)
		if err != nil {
			t.Fatal(err)
		}
		said := strings.Join(r.Changes, "\n")
		if fmt.Sprint(r.Manifest.Parts) != fmt.Sprint(parts(tc.want)) || !strings.Contains(said, tc.says) || (said == "") != (tc.says == "") {
			t.Errorf("%+v: got %v\n%s", tc, r.Manifest.Parts, said)
		}
	}
}

func TestRebuildLeavesOutWhatARewriteKept(t *testing.T) {
	fsys, layout := directory(t, "none", "b1 i4 b2 i5")
	old, _ := (&aof.Manifest{Parts: parts("b1 i4")}).MarshalText()
	fsys.Put("d/x.manifest.bak", old)
	if r, err := Rebuild(fsys, layout.AOFDir, layout.Manifest); err != nil || fmt.Sprint(r.Manifest.Parts) != fmt.Sprint(parts("b2 i5")) {
		t.Errorf("got %+v, %v", r, err)
	}
}

func TestSurvey(t *testing.T) {
	for _, tc := range []struct{ listed, onDisk, want string }{
		{"b1 i1", "b1 i1", ""},
		{"b1 i1 i2", "b1 i1 b2 i2", "orphan-part "},
		{"b1 i1", "b1 i1 i2", "stale-manifest! "},
		{"b1 i1", "b2 i2", "missing-part! missing-part! stale-manifest! stale-manifest! "},
	} {
		fsys, layout := directory(t, tc.listed, tc.onDisk)
		got := ""
		for _, note := range layout.Survey(fsys) {
			got += note.Code + map[bool]string{true: "!"}[note.Damage] + " "
		}
		if got != tc.want {
			t.Errorf("%+v: got %q", tc, got)
		}
	}
}
