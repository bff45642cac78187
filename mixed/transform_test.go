package mixed

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/rdb"
)

func TestTransformChangesWhatAServerHolds(t *testing.T) {
	dir := t.TempDir()
	path, out := filepath.Join(dir, "in.aof"), filepath.Join(dir, "out")
	log := redistest.Log("SET s secret", "PEXPIREAT s 4102444800000", "SET gone 1", "RPUSH l a b", "HSET h f secret", "SADD S m", "XADD x 1-1 f secret", "XGROUP CREATE x g 0")
	if err := os.WriteFile(path, log, 0o600); err != nil {
		t.Fatal(err)
	}
	convert := func(shape Shape, transform func(*rdb.Entry) error) error {
		in, err := Open(t.Context(), path, OpenOptions{})
		if err != nil {
			t.Fatal(err)
		}
		defer in.Close()
		_, err = Convert([]*Input{in}, out, ConvertOptions{Shape: shape, Target: "redis-7.0", Force: true, Transform: transform})
		return err
	}
	want := redistest.Start(t).Connect()
	for _, command := range []string{"SET s * PXAT 4102444800000", "RPUSH l * *", "HSET h f *", "SADD S m", "XADD x 1-1 f *", "XGROUP CREATE x g 0"} {
		want.Must(strings.Fields(command)...)
	}
	for _, shape := range []Shape{ShapeRDB, ShapeAOF} {
		err := convert(shape, func(e *rdb.Entry) error {
			if e.Name == "gone" {
				return rdb.SkipKey
			}
			e.MapValues(func(string) string { return "*" })
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
		redistest.SameState(t, redistest.Load(t, out).State(), want.State())
	}
	err := convert(ShapeRDB, func(e *rdb.Entry) error {
		e.Name = "one name"
		return nil
	})
	if !errors.Is(err, ErrRefused) {
		t.Errorf("two keys of one name give %v", err)
	}
	redistest.SameState(t, redistest.Load(t, out).State(), want.State())
}

func TestTransformDoesNotHideAModuleFromTheTarget(t *testing.T) {
	server := redistest.Redis88.Start(t)
	c := server.Connect()
	c.Must("VADD", "v", "VALUES", "2", "1", "2", "e")
	c.Must("SAVE")
	convert := func(target string) (*Result, error) {
		in, err := Open(t.Context(), filepath.Join(server.Dir, "dump.rdb"), OpenOptions{})
		if err != nil {
			t.Fatal(err)
		}
		defer in.Close()
		return ConvertTo(io.Discard, []*Input{in}, ConvertOptions{Target: target, Transform: func(*rdb.Entry) error { return nil }})
	}
	if _, err := convert("redis-7.4"); !errors.As(err, new(*LossError)) {
		t.Errorf("a vector set for Redis 7.4 gives %v, want a loss", err)
	}
	if result, err := convert("redis-8.8"); err != nil || !slices.Equal(result.Modules, []string{"vectorset"}) {
		t.Errorf("for Redis 8.8: %+v, %v", result, err)
	}
}
