package store

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/durable/crashfs"
)

func openDirectory(t *testing.T, fsys durable.FS, path string) Store {
	t.Helper()
	s, err := Open(durable.WithFS(t.Context(), fsys), path)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestDirectoryKeepsTheContract(t *testing.T) {
	checkContract(t, openDirectory(t, durable.OS, filepath.Join(t.TempDir(), "new/store")))
}

func TestDirectorySurvivesCrashes(t *testing.T) {
	start := crashfs.New()
	start.Put("store/old/object", []byte("old"))
	var replaced bool
	crashfs.Explore(t, start, func(fsys *crashfs.FS) error {
		s := openDirectory(t, fsys, "store")
		// The second try stands for a writer that goes on after a full disk.
		err := Put(t.Context(), s, "new/deep/object", strings.NewReader("new"))
		if errors.Is(err, ErrUnavailable) {
			err = Put(t.Context(), s, "new/deep/object", strings.NewReader("new"))
		}
		if replaced = err == nil || errors.Is(err, ErrExists); !replaced {
			return err
		}
		return s.Delete(t.Context(), "old/object")
	}, func(o crashfs.Outcome) {
		s := openDirectory(t, o.FS, "store")
		if _, err := s.Prepare(t.Context()); err != nil {
			t.Fatal(err)
		}
		files := o.FS.Files()
		content, hasNew := files["store/new/deep/object"]
		_, hasOld := files["store/old/object"]
		if hasNew && string(content) != "new" || replaced && !hasNew || !hasNew && !hasOld || o.Err == nil && hasOld || len(files) != len(names(t, s, "")) {
			t.Errorf("%s: %q", o.Name, files)
		}
	})
}

func TestSweepSparesLiveWriters(t *testing.T) {
	root := t.TempDir()
	upload, err := openDirectory(t, durable.OS, root).Create(t.Context(), "live")
	if err != nil {
		t.Fatal(err)
	}
	stale := filepath.Join(root, workFolder, "temp-redisx-dead")
	if _, err := io.WriteString(upload, "live"); errors.Join(err, os.WriteFile(stale, []byte("dead"), 0o600)) != nil {
		t.Fatal("cannot write")
	}
	// Under another name of the directory, only the lock tells that the writer lives.
	alias := filepath.Join(t.TempDir(), "alias")
	if err := os.Symlink(root, alias); err != nil {
		t.Fatal(err)
	}
	second := openDirectory(t, durable.OS, alias)
	put(t, second, "other", "")
	if err := upload.Commit(); err != nil || durable.Exists(durable.OS, stale) || !slices.Equal(names(t, second, ""), []string{"live", "other"}) {
		t.Errorf("%v; the store has %q", err, names(t, second, ""))
	}
}

func TestVanishedDirectoryIsUnavailableAndNotEmpty(t *testing.T) {
	root := filepath.Join(t.TempDir(), "store")
	s := openDirectory(t, durable.OS, root)
	put(t, s, "a", "1")
	if err := errors.Join(os.Rename(root, root+".away"), os.Mkdir(root, 0o700)); err != nil {
		t.Fatal(err)
	}
	_, listErr := s.List(t.Context(), "")
	_, getErr := ReadAll(t.Context(), s, "a")
	for _, err := range []error{listErr, getErr, s.Delete(t.Context(), "a"), Put(t.Context(), s, "b", strings.NewReader("2"))} {
		if !errors.Is(err, ErrUnavailable) || errors.Is(err, ErrNotFound) {
			t.Errorf("%v", err)
		}
	}
	if err := errors.Join(os.Remove(root), os.Rename(root+".away", root)); err != nil {
		t.Fatal(err)
	}
	put(t, s, "b", "2")
}
