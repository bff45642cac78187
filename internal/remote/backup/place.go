package backup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/filename"
	"github.com/redisx/redisx/internal/format/shardindex"
	"github.com/redisx/redisx/internal/remote/store"
)

// place is where an OUT puts backups: a directory or a prefix in S3, and the
// pattern of their names in it.
type place struct {
	// root is as the user has spelled it, and ends in a slash unless it is empty.
	root    string
	pattern pattern
	files   store.Store
	// bucket is files, if those are in S3.
	bucket *store.Bucket
	// warnings are about how OUT was read.
	warnings []string
}

// findPlace reads an OUT. A % was once a character like any other, so unless a
// pattern is demanded, it stays one where that is the likelier meaning.
func findPlace(ctx context.Context, out string, demandPattern bool) (p *place, err error) {
	root, rest := splitAtPattern(durable.From(ctx), strings.TrimRight(out, "/"))
	timed, err := parsePattern(rest)
	p = &place{root: root, pattern: timed}
	switch {
	case demandPattern && err != nil:
		return nil, fmt.Errorf("%s: %w", out, err)
	case demandPattern && !timed.hasTime():
		return nil, advice.Errorf("%s has no time in its name, so there are no older backups to delete\nPut one in, as in -o 'db-%s.rdb'", out, "%Y%m%d-%H%M")
	case !demandPattern && (!timed.hasTime() || timed.looksAccidental() || !store.IsURL(out) && durable.Exists(durable.From(ctx), out)):
		if err != nil && strings.Contains(rest, "%Y") {
			p.warnings = []string{fmt.Sprintf("%s is taken as it is written, since %v", out, err)}
		}
		whole := root + rest
		if name := path.Base(whole); (name == "." || name == "..") && !store.IsURL(out) { // which no listing has
			if whole, err = durable.Abs(whole); err != nil {
				return nil, err
			}
		}
		p.root, rest = path.Split(whole)
		p.pattern = literalPattern(rest)
	}
	if !store.IsURL(out) {
		p.files, err = store.OpenDirectory(durable.From(ctx), p.root+".")
		return p, err
	}
	if p.root == "s3://" || !store.IsURL(p.root) {
		return nil, errors.New("the output names no object; give s3://BUCKET/NAME") // and is not quoted, as it may hold a key
	}
	p.bucket, err = store.OpenBucket(p.root)
	p.files = p.bucket
	return p, err
}

// splitAtPattern cuts a path before the first element that has a %, and is no
// directory as it is written.
func splitAtPattern(fsys durable.FS, out string) (root, rest string) {
	for rest = out; ; {
		element, after, more := strings.Cut(rest, "/")
		if !more || strings.Contains(element, "%") && (store.IsURL(out) || !durable.Exists(fsys, root+element)) {
			return root, rest
		}
		root, rest = root+element+"/", after
	}
}

// stored is a backup that a place holds.
type stored struct {
	name string
	// files has the dump, or those of a cluster and then their index.
	files []store.Object
	// spelled is the time in the name, if it has one, and written that of the last file.
	spelled, written time.Time
	// unfinished marks shards in S3 whose index never followed.
	unfinished bool
}

// backups returns those whose names fit the pattern, the newest first.
func (p *place) backups(ctx context.Context) (found []*stored, err error) {
	var files []store.Object
	if p.bucket != nil {
		files, err = p.bucket.List(ctx, p.pattern.texts[0])
	} else {
		files, err = p.listDirectory(durable.From(ctx), "", 0)
	}
	byName := map[string]*stored{}
	for _, file := range files {
		name := file.Name
		spelled, fits := p.pattern.match(name)
		if !fits && (filename.IsShard(path.Base(name)) || isIndex(file)) {
			name = path.Dir(name)
			spelled, fits = p.pattern.match(name)
		}
		if !fits {
			continue
		}
		if byName[name] == nil {
			byName[name] = &stored{name: name, spelled: spelled}
			found = append(found, byName[name])
		}
		byName[name].add(file)
	}
	for _, backup := range found {
		// Deleted last, the index goes on telling that shards are missing.
		i := slices.IndexFunc(backup.files, isIndex)
		if last := len(backup.files) - 1; i >= 0 {
			backup.files[i], backup.files[last] = backup.files[last], backup.files[i]
		}
		backup.unfinished = p.bucket != nil && i < 0 && backup.files[0].Name != backup.name
	}
	slices.SortFunc(found, func(a, b *stored) int {
		return cmp.Or(b.spelled.Compare(a.spelled), b.written.Compare(a.written), strings.Compare(b.name, a.name))
	})
	return found, err
}

func isIndex(file store.Object) bool { return path.Base(file.Name) == shardindex.Name }

func (s *stored) add(file store.Object) {
	s.files = append(s.files, file)
	if file.Time.After(s.written) {
		s.written = file.Time
	}
}

// listDirectory goes only where the pattern leads, and one step into what fits it.
func (p *place) listDirectory(fsys durable.FS, folder string, depth int) (files []store.Object, err error) {
	entries, err := fsys.ReadDir(p.files.Locate(folder))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		name, inside := path.Join(folder, entry.Name()), depth == len(p.pattern.elements)
		// What a link leads to is not for deleting.
		if !inside && !p.pattern.elements[depth].MatchString(asRunes(entry.Name())) || p.pattern.hasTime() && entry.Type()&fs.ModeSymlink != 0 {
			continue
		}
		info, err := fsys.Stat(p.files.Locate(name))
		switch {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil:
			return nil, err
		case info.Mode().IsRegular():
			files = append(files, store.Object{Name: name, Size: info.Size(), Time: info.ModTime()})
		case info.IsDir() && !inside:
			more, err := p.listDirectory(fsys, name, depth+1)
			if err != nil {
				return nil, err
			}
			files = append(files, more...)
		}
	}
	return files, nil
}

// Newest returns the latest backup that an OUT with a time pattern has led to.
// Any other path is returned as it is.
func Newest(ctx context.Context, out string) (string, error) {
	if !strings.Contains(out, "%") || strings.Contains(out, "://") && !store.IsURL(out) {
		return out, nil
	}
	p, err := findPlace(ctx, out, false)
	if err != nil || !p.pattern.hasTime() {
		return out, err
	}
	found, err := p.backups(ctx)
	if err != nil {
		return "", err
	}
	newest := latest(found, time.Now())
	if newest == nil {
		return "", fmt.Errorf("%s: %w", out, ErrNoBackup)
	}
	return p.root + newest.name, nil
}

// ErrNoBackup says that Newest has found none.
var ErrNoBackup = errors.New("no backup has a name of this pattern")

// latest picks from the result of backups. A name that lies in the future comes
// from a wrong clock, and is taken only for want of another.
func latest(found []*stored, now time.Time) (future *stored) {
	for _, backup := range found {
		switch {
		case backup.unfinished:
		case !backup.spelled.After(now):
			return backup
		default:
			future = backup
		}
	}
	return future
}

// prune deletes the backups before the newest keep, of which the one just taken
// is the first. It returns what has gone, even along with an error.
func (p *place) prune(ctx context.Context, taken string, keep int) (deleted []string, err error) {
	found, err := p.backups(ctx)
	kept, now := 1, time.Now()
	found = slices.DeleteFunc(found, func(backup *stored) bool {
		switch {
		case backup.name == taken:
		case backup.spelled.After(now):
			p.warnings = append(p.warnings, p.root+backup.name+" is named for a time to come, and is neither counted nor deleted")
		case kept >= keep:
			return false
		case !backup.unfinished:
			kept++
		}
		return true
	})
	for _, backup := range slices.Backward(found) {
		for _, file := range backup.files {
			if err := p.files.Delete(ctx, file.Name); err != nil {
				return deleted, err
			}
		}
		deleted = append(deleted, p.root+backup.name)
	}
	return deleted, err
}
