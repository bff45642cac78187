package durable

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

type statCounter struct {
	FS
	stats int
}

func (c *statCounter) Stat(name string) (fs.FileInfo, error) {
	c.stats++
	return c.FS.Stat(name)
}

func TestAClaimLooksAtEachFileOnce(t *testing.T) {
	dir := t.TempDir()
	var paths []string
	for i := range 50 {
		paths = append(paths, filepath.Join(dir, fmt.Sprint(i)))
		if err := os.WriteFile(paths[i], nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	fsys := &statCounter{FS: OS}
	release, _, err := Claim(fsys, append(paths, paths...)...)
	if err != nil {
		t.Fatal(err)
	}
	if release(); fsys.stats != 2*len(paths) {
		t.Errorf("%d looks at %d names", fsys.stats, 2*len(paths))
	}
}
