package datadir

import (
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

func TestSurvey(t *testing.T) {
	for _, tc := range []struct{ listed, onDisk, want string }{
		{"b1 i1", "b1 i1", ""},
		{"b1 i1", "b2 i2", "missing-part! missing-part! "},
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
