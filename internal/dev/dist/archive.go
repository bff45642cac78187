package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"testing/fstest"
	"time"
)

func (r *release) writeArchive(system, arch string, binary []byte, manuals tree) error {
	top, now := fmt.Sprintf("redisx-%s-%s-%s", r.version, system, arch), time.Now()
	files := fstest.MapFS{}
	add := func(name string, content []byte, mode fs.FileMode) {
		files[name] = &fstest.MapFile{Data: content, Mode: mode, ModTime: now}
		for dir := path.Dir(name); dir != "."; dir = path.Dir(dir) {
			files[dir] = &fstest.MapFile{Mode: fs.ModeDir | 0o755, ModTime: now}
		}
	}
	for name, content := range manuals {
		add(top+"/"+name, content, 0o644)
	}

	var archive bytes.Buffer
	if system == "windows" {
		add(top+"/redisx.exe", binary, 0o755)
		w := zip.NewWriter(&archive)
		if err := errors.Join(w.AddFS(files), w.Close()); err != nil {
			return err
		}
		return os.WriteFile(r.result(top+".zip"), archive.Bytes(), 0o644)
	}
	add(top+"/redisx", binary, 0o755)
	if system == "linux" {
		add(top+"/systemd/"+archiveUnitName, archiveUnit, 0o644)
	}
	w := tar.NewWriter(&archive)
	if err := errors.Join(w.AddFS(files), w.Close()); err != nil {
		return err
	}
	return os.WriteFile(r.result(top+".tar.gz"), gzipped(archive.Bytes()), 0o644)
}

func gzipped(content []byte) []byte {
	// Writing to memory cannot fail.
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write(content)
	_ = w.Close()
	return packed.Bytes()
}
