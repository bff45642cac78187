package main

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const noticesName = "THIRD-PARTY-NOTICES"

var noticeFile = regexp.MustCompile(`(?i)^(licen[cs]e|copying|notice|patents)([-_][a-z0-9]+)?(\.txt|\.md)?$`)

// notices gathers the licences of Go and of the modules that are linked into the
// binary for a platform. A module without one stops the release.
func notices(environment []string) ([]byte, error) {
	const format = "{{if .Standard}}Go\t{{.Root}}\t{{.Dir}}{{else if not .Module.Main}}" +
		"{{.Module.Path}} {{.Module.Version}}\t{{.Module.Dir}}\t{{.Dir}}{{end}}"
	listing, err := output(environment, "go", "list", "-deps", "-f", format, "github.com/redisx/redisx/cmd/redisx")
	if err != nil {
		return nil, err
	}
	byTitle := tree{}
	for line := range strings.Lines(listing) {
		if fields := strings.Split(strings.TrimSpace(line), "\t"); len(fields) == 3 {
			if err := byTitle.addNotices(fields[0], fields[1], fields[2]); err != nil {
				return nil, err
			}
		}
	}
	var text []byte
	for _, title := range slices.Sorted(maps.Keys(byTitle)) {
		text = fmt.Appendf(text, "== %s\n\n%s\n", title, byTitle[title])
	}
	return text, nil
}

// addNotices looks from a package's directory up to its module's, as borrowed code
// may have a licence of its own.
func (t tree) addNotices(module, root, pkg string) error {
	found := false
	for dir := pkg; len(dir) >= len(root); dir = filepath.Dir(dir) {
		entries, err := os.ReadDir(dir)
		if err != nil {
			return err
		}
		for _, entry := range entries {
			if entry.IsDir() || !noticeFile.MatchString(entry.Name()) {
				continue
			}
			path := filepath.Join(dir, entry.Name())
			if t[module+": "+filepath.ToSlash(path[len(root)+1:])], err = os.ReadFile(path); err != nil {
				return err
			}
			found = true
		}
	}
	if !found {
		return fmt.Errorf("%s has no licence file in %s", module, root)
	}
	return nil
}
