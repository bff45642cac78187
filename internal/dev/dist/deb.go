package main

import (
	_ "embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

var (
	//go:embed redisx.service
	serviceUnit []byte
	//go:embed redisx-archive@.service
	archiveUnit []byte
	//go:embed redisx.conf
	serverConfig []byte
)

const archiveUnitName = "redisx-archive@.service"

const control = `Package: redisx
Version: %s
Architecture: %s
Maintainer: redisx maintainers
Section: database
Priority: optional
Installed-Size: %d
Description: toolkit and server for the files of Redis and Valkey
 Inspects, checks, repairs, compacts and converts RDB dumps, AOF logs and AOF
 directories of every version. The server is installed but not enabled.
`

var completionPaths = map[string]string{
	"completions/redisx.bash": "usr/share/bash-completion/completions/redisx",
	"completions/_redisx":     "usr/share/zsh/vendor-completions/_redisx",
	"completions/redisx.fish": "usr/share/fish/vendor_completions.d/redisx.fish",
}

func debContents(binary []byte, manuals tree) tree {
	files := tree{
		"usr/bin/redisx":                        binary,
		"lib/systemd/system/redisx.service":     serviceUnit,
		"lib/systemd/system/" + archiveUnitName: archiveUnit,
		"etc/redisx/redisx.conf":                serverConfig,
		// Debian's name for the licence, and the one file that slim images keep.
		"usr/share/doc/redisx/copyright": slices.Concat(manuals["LICENSE"], []byte("\n"), manuals[noticesName]),
		"DEBIAN/conffiles":               []byte("/etc/redisx/redisx.conf\n"),
	}
	for name, content := range manuals {
		switch {
		case strings.HasPrefix(name, "man/"):
			files["usr/share/man/man1/"+path.Base(name)+".gz"] = gzipped(content)
		case completionPaths[name] != "":
			files[completionPaths[name]] = content
		case !strings.HasPrefix(name, "completions/"):
			files["usr/share/doc/redisx/"+name] = content
		}
	}
	return files
}

func (r *release) writeDeb(arch string, binary []byte, manuals tree) error {
	if _, err := exec.LookPath("dpkg-deb"); err != nil {
		fmt.Fprintln(os.Stderr, "dist: no dpkg-deb, so no Debian package for", arch)
		return nil
	}
	root, files, size := filepath.Join(r.scratch, arch), debContents(binary, manuals), 0
	for _, content := range files {
		size += len(content)
	}
	files["DEBIAN/control"] = fmt.Appendf(nil, control, r.version, arch, size>>10)
	for name, content := range files {
		target := filepath.Join(root, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(target), 0o755), os.WriteFile(target, content, 0o644)); err != nil {
			return err
		}
	}
	// The modes must not depend on the builder's umask.
	if _, err := output(nil, "chmod", "-R", "u=rwX,go=rX", root); err != nil {
		return err
	}
	if err := os.Chmod(filepath.Join(root, "usr/bin/redisx"), 0o755); err != nil {
		return err
	}
	_, err := output(nil, "dpkg-deb", "--root-owner-group", "-Zgzip", "--build", root, r.result(fmt.Sprintf("redisx_%s_%s.deb", r.version, arch)))
	return err
}
