// Package archive is the layout of a continuous backup in a store, and its reader.
//
//	redisx-archive.json   the version of the layout
//	CHAIN/                bases, segments and cutoffs (part.go, chain.go)
//	shards/               which shards a cluster had, and when (roster.go)
//	lease/                who may write (claim.go)
//
// No object is ever changed. Package archiver writes them.
package archive

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/remote/store"
)

// Version is that of the layout.
const Version = 1

// MarkerName is that of the object which makes a store an archive.
const MarkerName = "redisx-archive.json"

// Marker is the content of that object.
type Marker struct {
	Version int `json:"version"`
	// ID tells the archive from an earlier one in the same place.
	ID string `json:"id"`
}

// WriteMarker makes a store an archive.
func WriteMarker(ctx context.Context, s store.Store) (Marker, error) {
	marker := Marker{Version, rand.Text()}
	content, _ := json.Marshal(marker) // which has only plain fields
	return marker, store.Put(ctx, s, MarkerName, strings.NewReader(string(content)+"\n"))
}

// Archive is an opened archive. Its methods may not be called from several goroutines,
// though the inputs that it gives may be read from any.
type Archive struct {
	*Index
	// Path is what the user has called it.
	Path  string
	Store store.Store
	// Marker is zero if it is missing or damaged.
	Marker Marker

	// only names the one chain to be read, if the path is that of a chain.
	only string
	// rosters has those that have been fetched, and badRosters what is wrong with others.
	rosters    map[string]Roster
	badRosters map[string]error
	// verified has the names of the objects whose checksums have matched.
	verified sync.Map
}

// New returns the archive in a store, without looking at it.
func New(s store.Store, path string) *Archive {
	return &Archive{Index: &Index{}, Path: path, Store: s, rosters: map[string]Roster{}}
}

// Find opens the archive at a location, which may also be one of its chains. It
// returns nil if there is none.
func Find(ctx context.Context, location string) (*Archive, error) {
	root, only := location, ""
	trimmed := strings.TrimRight(filepath.ToSlash(location), "/")
	if _, _, isChain := parseChain(path.Base(trimmed)); isChain && !looksLikeArchive(ctx, location) {
		only = path.Base(trimmed)
		if root = strings.TrimSuffix(trimmed, only); root == "" {
			root = "."
		}
	}
	if !store.IsURL(root) && !looksLikeArchive(ctx, root) {
		return nil, nil
	}
	s, err := store.Open(ctx, root)
	if err != nil {
		return nil, err
	}
	a := New(s, location)
	a.only = only
	marked, err := a.ReadMarker(ctx)
	switch {
	case err != nil && !marked && store.IsURL(root) && !errors.Is(err, store.ErrUnavailable):
		return nil, nil // it may be a single object, whose reader need not be allowed any other
	case err != nil:
		return nil, err
	case !marked && !hasParts(ctx, s):
		return nil, nil
	}
	return a, a.Refresh(ctx)
}

// hasParts recognises an archive that has lost its marker. Chains are named by their year.
func hasParts(ctx context.Context, s store.Store) bool {
	objects, _ := s.List(ctx, "2") // whoever opens it next reports the error
	return slices.ContainsFunc(objects, func(o store.Object) bool {
		_, isPart := ParsePart(o.Name)
		return isPart
	})
}

// looksLikeArchive spares any other directory a listing of all that lies below it.
func looksLikeArchive(ctx context.Context, dir string) bool {
	fsys := durable.From(ctx)
	if info, err := fsys.Stat(dir); dir == "-" || err != nil || !info.IsDir() {
		return false
	}
	entries, _ := fsys.ReadDir(dir) // whoever opens it next reports the error
	for _, entry := range entries {
		if _, _, isChain := parseChain(entry.Name()); isChain && entry.IsDir() || entry.Name() == MarkerName {
			return true
		}
	}
	return false
}

// ReadMarker fills in the Marker, and reports whether the store has one, sound or not.
func (a *Archive) ReadMarker(ctx context.Context) (found bool, err error) {
	content, err := store.ReadAll(ctx, a.Store, MarkerName)
	if errors.Is(err, store.ErrNotFound) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	if json.Unmarshal(content, &a.Marker) != nil || a.Marker.Version < 1 {
		a.Marker = Marker{}
	}
	if a.Marker.Version > Version {
		return true, fmt.Errorf("%s has version %d of the archive's layout, and this release knows only version %d; use a newer redisx", a.Path, a.Marker.Version, Version)
	}
	return true, nil
}

// Refresh lists the archive anew.
func (a *Archive) Refresh(ctx context.Context) error {
	// A listing is no single moment. It may miss both a merged segment and those
	// that it replaces, which the next one will not.
	const tries = 4
	var last []store.Object
	for range tries {
		objects, err := a.list(ctx)
		if err != nil {
			return err
		}
		same := slices.EqualFunc(objects, last, func(a, b store.Object) bool { return a.Name == b.Name })
		if last = objects; same || !a.isBroken() {
			break
		}
	}
	return nil
}

func (a *Archive) list(ctx context.Context) ([]store.Object, error) {
	objects, err := a.Store.List(ctx, a.only)
	if err != nil {
		return nil, err
	}
	var rosters []Roster
	a.badRosters = map[string]error{}
	for _, object := range objects {
		if _, isRoster := parseRosterName(object.Name); !isRoster {
			continue
		}
		if err := a.fetchRoster(ctx, object.Name); err != nil {
			return nil, err
		}
		if roster, known := a.rosters[object.Name]; known {
			rosters = append(rosters, roster)
		}
	}
	a.Index = NewIndex(objects, rosters)
	if a.only != "" {
		a.Chains = slices.DeleteFunc(a.Chains, func(c *Chain) bool { return c.Name != a.only })
		for _, c := range a.Chains {
			c.Shard = ""
		}
	}
	return objects, nil
}

func (a *Archive) fetchRoster(ctx context.Context, name string) error {
	if _, known := a.rosters[name]; known {
		return nil
	}
	content, err := store.ReadAll(ctx, a.Store, name)
	if errors.Is(err, store.ErrNotFound) { // retention has just deleted it
		return nil
	} else if err != nil {
		return err
	}
	if roster, err := ParseRoster(name, content); err != nil {
		a.badRosters[name] = err
	} else {
		a.rosters[name] = roster
	}
	return nil
}

// damage returns the error for an object, or a chain, that is damaged or missing.
func (a *Archive) damage(name, format string, args ...any) *source.DamageError {
	file := a.Store.Locate(name)
	return &source.DamageError{Input: a.Path, File: file, Err: fmt.Errorf("%s: %w", file, fmt.Errorf(format, args...))}
}

// Damage returns the first that the names of the objects show, or nil.
func (a *Archive) Damage() error {
	damage := a.layoutDamage()
	for _, c := range a.Kept() {
		damage = append(damage, a.chainDamage(c)...)
	}
	if len(damage) == 0 {
		return nil
	}
	return damage[0]
}

// layoutDamage returns what keeps us from knowing whether all chains are there, and which
// belong together.
func (a *Archive) layoutDamage() []*source.DamageError {
	if a.Marker.Version == 0 {
		return append(a.rosterDamage(), a.damage(MarkerName, "it is missing or damaged, as in a copy that was not finished"))
	}
	return a.rosterDamage()
}

func (a *Archive) rosterDamage() (damage []*source.DamageError) {
	for name, err := range a.badRosters {
		damage = append(damage, a.damage(name, "the list of shards is damaged: %w", err))
	}
	slices.SortFunc(damage, func(a, b *source.DamageError) int { return strings.Compare(a.File, b.File) })
	for _, c := range a.Kept() {
		if c.Shard != "" && !a.isListed(c.Shard) && len(damage) == 0 {
			damage = append(damage, a.damage(c.Name, "the list of shards that names this chain is missing"))
		}
	}
	return damage
}
