package store

import (
	"errors"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/slot"
	"github.com/redisx/redisx/internal/format/shardindex"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/verify"
)

func checkInput(t *testing.T, location string) (*verify.Report, error) {
	return verify.CheckPath(source.WithOpeners(t.Context(), OpenObject, OpenShards), location, mixed.OpenOptions{}, verify.CheckOptions{})
}

func readsInputs(t *testing.T, server *redistest.S3) {
	content, err := os.ReadFile(redistest.Testdata(t, "servers/redis-7.0.rdb"))
	if err != nil {
		t.Fatal(err)
	}
	var marker shardindex.Marker
	_, _ = marker.Write(content)
	dump, index := string(content), string(shardindex.Encode([]shardindex.Shard{
		{File: "slot-00000.rdb", Slots: slot.Ranges{{First: 0, Last: 99}}, Mark: marker.Mark()},
		{File: "slot-00100.rdb", Slots: slot.Ranges{{First: 100, Last: 16383}}, Mark: marker.Mark()},
	}))
	b := bucketFor(t, server, testLimits, nil)
	for name, content := range map[string]string{
		"dump": dump, "cut": dump[:9000], "empty.rdb": "",
		"whole/slot-00000.rdb": dump, "whole/slot-00100.rdb": dump, "whole/" + shardindex.Name: index,
		"lacking/slot-00000.rdb": dump, "lacking/" + shardindex.Name: index,
		"mixed/slot-00000.rdb": dump[:len(dump)-1] + "?", "mixed/" + shardindex.Name: index,
		"unfinished/slot-00000.rdb": dump,
	} {
		put(t, b, name, content)
	}
	for name, want := range map[string]struct {
		parts           int
		damage, failure string
	}{
		"dump": {parts: 1}, "whole": {parts: 2}, "whole/": {parts: 2}, "whole/slot-00100.rdb": {parts: 1},
		"cut": {damage: "unexpected end"}, "empty.rdb": {damage: "empty"}, "lacking": {damage: "is missing"}, "mixed": {damage: "not the object"},
		"unfinished": {damage: "lacks the index"}, "absent": {failure: "no such object"}, "": {failure: "one of: cut, dump, empty.rdb, lacking/, "},
	} {
		report, err := checkInput(t, b.Locate(name)+name[len(strings.TrimSuffix(name, "/")):])
		switch {
		case err != nil || want.failure != "":
			if err == nil || want.failure == "" || !strings.Contains(err.Error(), want.failure) {
				t.Errorf("%s: %v", name, err)
			}
		case want.damage != "":
			if report.Sound() || !strings.Contains(report.Findings[0].Message, want.damage) {
				t.Errorf("%s: %+v", name, report.Findings)
			}
		case !report.Sound() || len(report.Parts) != want.parts || report.Parts[0].Keys != 709:
			t.Errorf("%s: %+v", name, report)
		}
	}
}

// A log may end after any command, so nothing but the error tells a lost connection from its end.
func tellsOutageFromEnd(t *testing.T, server *redistest.S3) {
	const command = "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$1\r\nv\r\n"
	put(t, bucketFor(t, server, testLimits, nil), "log", strings.Repeat(command, 10_000))
	b := bucketFor(t, server, testLimits, func(w http.ResponseWriter, r *http.Request, pass http.HandlerFunc) {
		whole := httptest.NewRecorder()
		pass(whole, r)
		maps.Copy(w.Header(), whole.Header())
		w.WriteHeader(whole.Code)
		if r.Header.Get("Range") == "" {
			_, _ = w.Write(whole.Body.Next(5000 * len(command)))
		}
	})
	object, err := b.pin(t.Context(), "log")
	if err != nil {
		t.Fatal(err)
	}
	ctx := source.WithOpeners(t.Context(), func(in *source.Input) (bool, error) { return true, in.AddStream(object.stream()) })
	report, err := verify.CheckPath(ctx, "log", mixed.OpenOptions{}, verify.CheckOptions{})
	if !errors.Is(err, ErrUnavailable) || errors.Is(err, io.ErrUnexpectedEOF) || !report.Sound() {
		t.Errorf("%v, with the findings %v", err, report.Findings)
	}
}
