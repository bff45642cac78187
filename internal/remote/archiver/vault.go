package archiver

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/redisx/redisx/internal/base/advice"
	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/internal/remote/store"
)

// vault changes the store under the lease, and remembers what is in it, which saves listings.
type vault struct {
	store  store.Store
	reader *archive.Archive
	lease  *lease

	mutex   sync.Mutex
	objects map[string]store.Object
	rosters []archive.Roster
	bytes   int64
}

func openVault(ctx context.Context, l *lease, location string, log *journal) (*vault, error) {
	s := l.store
	v := &vault{store: s, reader: archive.New(s, location), lease: l}
	if err := v.inspect(ctx); err != nil {
		return nil, err
	}
	warnings, err := s.Prepare(ctx)
	if err != nil {
		return nil, err
	}
	for _, warning := range warnings {
		log.warn(warning)
	}
	if err := v.lease.take(ctx, log.say); err != nil {
		return nil, err
	}
	// The last holder may have written since the first look.
	err = v.inspect(ctx)
	if err == nil && v.reader.Marker.Version == 0 {
		v.reader.Marker, err = archive.WriteMarker(ctx, s)
	}
	if err == nil {
		v.rosters = v.reader.Rosters
		err = v.relist(ctx)
	}
	if err != nil {
		v.lease.release(ctx)
	}
	return v, err
}

// inspect refuses a store that holds something else than an archive.
func (v *vault) inspect(ctx context.Context) error {
	marked, err := v.reader.ReadMarker(ctx)
	if err == nil {
		err = v.reader.Refresh(ctx)
	}
	switch a := v.reader; {
	case err != nil:
		return err
	case a.Marker.Version == 0 && (marked || len(a.Chains) > 0):
		return advice.Errorf("%s is missing or damaged\nRun 'redisx repair %s -o OUT', and go on in OUT", v.store.Locate(archive.MarkerName), terminal.ShellWord(a.Path))
	case !marked && len(a.Strangers) > 0:
		return fmt.Errorf("%s is no archive, and holds other files, such as %s; name a new or empty place", a.Path, terminal.Escape([]byte(a.Strangers[0])))
	}
	return nil
}

// identity tells this archive from any other, a copy of it included.
func (v *vault) identity() string {
	place := v.store.Locate("")
	if absolute, err := filepath.Abs(place); err == nil && !store.IsURL(place) {
		place = absolute
	}
	sum := sha256.Sum256([]byte(place + "\x00" + v.reader.Marker.ID))
	return fmt.Sprintf("%x", sum[:8])
}

// relist learns what others have deleted, and what a write that failed has done all the same.
func (v *vault) relist(ctx context.Context) error {
	v.mutex.Lock()
	before := maps.Clone(v.objects)
	v.mutex.Unlock()
	listed, err := v.store.List(ctx, "")
	if err != nil {
		return err
	}
	for _, object := range listed {
		if delete(before, object.Name); !strings.HasPrefix(object.Name, archive.ClaimFolder) {
			v.note(object)
		}
	}
	for name := range before {
		v.forget(name)
	}
	return nil
}

func (v *vault) note(object store.Object) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	if v.objects == nil {
		v.objects = map[string]store.Object{}
	}
	v.bytes += object.Size - v.objects[object.Name].Size
	v.objects[object.Name] = object
}

func (v *vault) noteRoster(roster archive.Roster) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	v.rosters = append(v.rosters, roster)
}

func (v *vault) forget(name string) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	v.bytes -= v.objects[name].Size
	delete(v.objects, name)
	if strings.HasSuffix(name, ".json") {
		v.rosters = slices.DeleteFunc(v.rosters, func(r archive.Roster) bool { return r.Name() == name })
	}
}

func (v *vault) size() (objects, bytes int64) {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	return int64(len(v.objects)), v.bytes
}

func (v *vault) index() *archive.Index { return v.indexWith(nil) }

// indexWith returns the archive as it will be once some parcels have been put.
func (v *vault) indexWith(parcels []parcel) *archive.Index {
	v.mutex.Lock()
	objects, rosters := slices.Collect(maps.Values(v.objects)), slices.Clone(v.rosters)
	v.mutex.Unlock()
	for _, p := range parcels {
		if objects = append(objects, store.Object{Name: p.name(), Size: p.size}); p.roster != nil {
			rosters = append(rosters, *p.roster)
		}
	}
	return archive.NewIndex(objects, rosters)
}

// allowance is how long a request may take, so that one that hangs is tried again.
func allowance(size int64) time.Duration {
	const slowestRate = 50 << 10 // bytes a second
	return 30*time.Second + time.Duration(size/slowestRate)*time.Second
}

// put may be repeated, since a name says what its object holds.
func (v *vault) put(ctx context.Context, name string, size int64, content io.Reader) error {
	ctx, cancel := context.WithTimeout(ctx, allowance(size))
	defer cancel()
	err := v.upload(ctx, name, content)
	if err != nil && !errors.Is(err, store.ErrExists) {
		return err
	}
	v.note(store.Object{Name: name, Size: size, Time: time.Now()})
	return nil
}

func (v *vault) upload(ctx context.Context, name string, content io.Reader) error {
	if err := v.lease.hold(ctx); err != nil {
		return err
	}
	upload, err := v.store.Create(ctx, name)
	if err != nil {
		return err
	}
	defer upload.Abort()
	if _, err := io.Copy(upload, content); err != nil {
		return err
	}
	if err := v.lease.hold(ctx); err != nil {
		return err
	}
	return upload.Commit()
}

func (v *vault) delete(ctx context.Context, name string) error {
	ctx, cancel := context.WithTimeout(ctx, allowance(0))
	defer cancel()
	if err := v.lease.hold(ctx); err != nil {
		return err
	}
	if err := v.store.Delete(ctx, name); err != nil {
		return err
	}
	v.forget(name)
	return nil
}
