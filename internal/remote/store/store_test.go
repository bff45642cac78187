package store

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
)

func put(t *testing.T, s Store, name, content string) {
	t.Helper()
	if err := Put(t.Context(), s, name, strings.NewReader(content)); err != nil {
		t.Fatal(err)
	}
}

func names(t *testing.T, s Store, prefix string) (names []string) {
	t.Helper()
	objects, err := s.List(t.Context(), prefix)
	if err != nil {
		t.Fatal(err)
	}
	for _, object := range objects {
		names = append(names, object.Name)
	}
	return names
}

// checkContract holds an empty store to what the interface says.
func checkContract(t *testing.T, s Store) {
	ctx := t.Context()
	if got := names(t, s, ""); got != nil {
		t.Fatalf("a new store has %q", got)
	}
	if warnings, err := s.Prepare(ctx); err != nil || warnings != nil {
		t.Fatal(warnings, err)
	}
	all := []string{"a-b", "a/b/c", "a/d +%&=é", "a0", "empty"}
	for _, name := range slices.Backward(all[:4]) {
		put(t, s, name, "0123456789")
	}
	put(t, s, "empty", "")
	unfinished, err := s.Create(ctx, "a/unfinished")
	if err != nil {
		t.Fatal(err)
	}
	if _, err := io.WriteString(unfinished, "half"); err != nil {
		t.Fatal(err)
	}
	for prefix, want := range map[string][]string{"": all, "a": all[:4], "a/": all[1:3], "a/b": all[1:2], "a0/": nil, "z/y": nil} {
		if got := names(t, s, prefix); !slices.Equal(got, want) {
			t.Errorf("prefix %q: %q, want %q", prefix, got, want)
		}
	}
	unfinished.Abort()
	if err := Put(ctx, s, "a0", strings.NewReader("other")); !errors.Is(err, ErrExists) || errors.Is(err, ErrUnavailable) {
		t.Errorf("a second put: %v", err)
	}
	for _, c := range []struct {
		name           string
		offset, length int64
		want           string
	}{
		{"a0", 0, ToEnd, "0123456789"}, {"a0", 7, ToEnd, "789"}, {"a0", 0, 1, "0"}, {"a0", 2, 3, "234"}, {"a0", 8, 5, "89"},
		{"a0", 3, 0, ""}, {"a0", 10, ToEnd, ""}, {"a0", 20, 4, ""}, {"empty", 0, ToEnd, ""}, {"empty", 0, 4, ""}, {all[2], 9, 1, "9"},
	} {
		content, err := s.Get(ctx, c.name, c.offset, c.length)
		if err != nil {
			t.Fatalf("%v: %v", c, err)
		}
		if got, err := io.ReadAll(content); err != nil || string(got) != c.want {
			t.Errorf("%v: %q, %v", c, got, err)
		}
		content.Close()
	}
	if object, err := s.Stat(ctx, "a/b/c"); err != nil || object.Name != "a/b/c" || object.Size != 10 || object.Time.IsZero() {
		t.Errorf("%v, %v", object, err)
	}
	for range 2 {
		if err := s.Delete(ctx, "a/b/c"); err != nil {
			t.Error(err)
		}
	}
	for _, name := range []string{"a/b/c", "a/unfinished", "a"} {
		_, getErr := s.Get(ctx, name, 0, ToEnd)
		if _, err := s.Stat(ctx, name); !errors.Is(err, ErrNotFound) || !errors.Is(getErr, ErrNotFound) {
			t.Errorf("%s: %v, %v", name, err, getErr)
		}
	}
	for _, name := range []string{"", ".", "../x", "/x", "a//b", "a/", workFolder + "/x"} {
		if _, err := s.Create(ctx, name); err == nil {
			t.Errorf("%q passes for a name", name)
		}
	}
	checkOneWinner(t, s)
}

func checkOneWinner(t *testing.T, s Store) {
	var racers sync.WaitGroup
	results := make([]error, 6)
	for i := range results {
		racers.Go(func() { results[i] = Put(t.Context(), s, "lease/1", strings.NewReader(fmt.Sprint(i))) })
	}
	racers.Wait()
	winner, err := ReadAll(t.Context(), s, "lease/1")
	for i, result := range results {
		if won := fmt.Sprint(i) == string(winner); err != nil || won != (result == nil) || !won && !errors.Is(result, ErrExists) {
			t.Errorf("racer %d: %v; the object holds %q, %v", i, result, winner, err)
		}
	}
}
