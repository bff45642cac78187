package archiver

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/base/wait"
	"github.com/redisx/redisx/internal/remote/archive"
	"github.com/redisx/redisx/internal/remote/store"
)

var (
	// ErrTaken says that another archiver writes to the store.
	ErrTaken = errors.New("another archiver is writing to it")
	// ErrLeaseLost says that this archiver has been replaced, or its archive deleted.
	ErrLeaseLost = errors.New("this archiver has lost its lease, to another one or because the archive was deleted, and has stopped writing")
)

// lease is the right to write to a store. It rests on writing a claim and then listing
// all, and on no agreement between clocks: a claim is dead once it has been seen to
// stand unchanged for the term.
type lease struct {
	store  store.Store
	holder archive.Holder
	// term is how long a claim holds.
	term time.Duration

	renewing sync.Mutex
	claim    archive.Claim

	mutex sync.Mutex
	// renewed is when the writing of the latest claim began.
	renewed time.Time
}

func (l *lease) claims(ctx context.Context) (claims []archive.Claim, err error) {
	objects, err := l.store.List(ctx, archive.ClaimFolder)
	for _, object := range objects {
		if claim, ok := archive.ParseClaim(object); ok {
			claims = append(claims, claim)
		}
	}
	slices.SortFunc(claims, func(a, b archive.Claim) int { return cmp.Or(cmp.Compare(a.Term, b.Term), cmp.Compare(a.Beat, b.Beat)) })
	return claims, err
}

func (l *lease) take(ctx context.Context, say func(string)) error {
	dead, err := l.outwait(ctx, say)
	if err != nil {
		return err
	}
	l.claim = archive.Claim{Term: 1, Holder: l.holder}
	if len(dead) > 0 {
		l.claim.Term = dead[len(dead)-1].Term + 1
	}
	l.renewed = time.Now()
	if err := l.write(ctx); err != nil {
		return err
	}
	claims, err := l.claims(ctx)
	if rival, found := newcomer(claims, append(dead, l.claim)); found {
		err = l.refusal(ctx, rival)
	}
	if err != nil {
		l.release(ctx)
		return err
	}
	return l.delete(ctx, dead)
}

// outwait returns the claims in the store once it is sure that they are dead.
func (l *lease) outwait(ctx context.Context, say func(string)) ([]archive.Claim, error) {
	// A process that has just been killed takes a moment to go.
	const dying = time.Second
	first, err := l.claims(ctx)
	for claims, start, told := first, time.Now(), false; err == nil; claims, err = l.claims(ctx) {
		if rival, found := newcomer(claims, first); found {
			return nil, l.refusal(ctx, rival)
		}
		pause := time.Duration(0)
		for _, claim := range claims {
			switch runs, known := claim.Holder.Runs(); {
			case runs && time.Since(start) > dying:
				return nil, l.refusal(ctx, claim)
			case runs:
				pause = dying / 20
			case !known && time.Since(start) < l.term:
				if pause = l.term / 40; !told {
					say(fmt.Sprintf("%s is claimed by %s; taking over unless that shows life within %v", l.store.Locate(""), l.describe(ctx, claim), l.term))
				}
				told = true
			}
		}
		if pause == 0 {
			return claims, nil
		}
		if err := wait.For(ctx, pause); err != nil {
			return nil, err
		}
	}
	return nil, err
}

func newcomer(claims, known []archive.Claim) (archive.Claim, bool) {
	for _, claim := range claims {
		if !slices.ContainsFunc(known, func(k archive.Claim) bool { return k.Name() == claim.Name() }) {
			return claim, true
		}
	}
	return archive.Claim{}, false
}

func (l *lease) describe(ctx context.Context, claim archive.Claim) string {
	text := fmt.Sprintf("process %d", claim.Holder.PID)
	if host, err := store.ReadAll(ctx, l.store, claim.Name()); err == nil {
		text += " on " + terminal.Escape(bytes.TrimSpace(host))
	}
	return text
}

func (l *lease) refusal(ctx context.Context, rival archive.Claim) error {
	return fmt.Errorf("%s: %w: %s. Stop that one, or name another store", l.store.Locate(""), ErrTaken, l.describe(ctx, rival))
}

func (l *lease) write(ctx context.Context) error {
	host, _ := os.Hostname() // it is only for messages
	l.claim.Beat++
	return store.Put(ctx, l.store, l.claim.Name(), strings.NewReader(host+"\n"))
}

func (l *lease) delete(ctx context.Context, claims []archive.Claim) error {
	for _, claim := range claims {
		if err := l.store.Delete(ctx, claim.Name()); err != nil {
			return err
		}
	}
	return nil
}

// ownClaims fails if there are none, or if a later holder has one.
func (l *lease) ownClaims(ctx context.Context) ([]archive.Claim, error) {
	claims, err := l.claims(ctx)
	if err != nil {
		return nil, err
	}
	outranked := len(claims) > 0 && claims[len(claims)-1].Term > l.claim.Term
	claims = slices.DeleteFunc(claims, func(c archive.Claim) bool { return c.Term != l.claim.Term || c.Holder != l.holder })
	if outranked || len(claims) == 0 {
		return claims, fmt.Errorf("%s: %w", l.store.Locate(""), ErrLeaseLost)
	}
	return claims, nil
}

// isYoungerThan asks both clocks, as the monotonic one stands still while a machine sleeps.
func (l *lease) isYoungerThan(age time.Duration) bool {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return max(time.Since(l.renewed), time.Since(l.renewed.Round(0))) < age
}

// safeAge leaves a write that starts within it time to arrive before anyone takes over.
func (l *lease) safeAge() time.Duration { return l.term * 3 / 4 }

// hold comes before each write, and renews a lease that may have run out.
func (l *lease) hold(ctx context.Context) error {
	if l.isYoungerThan(l.safeAge()) {
		return nil
	}
	return l.renew(ctx)
}

func (l *lease) renew(ctx context.Context) error {
	l.renewing.Lock()
	defer l.renewing.Unlock()
	if l.isYoungerThan(l.term / 10) { // another goroutine has just done it
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, l.term/2)
	defer cancel()
	began := time.Now()
	old, err := l.ownClaims(ctx)
	if err == nil {
		err = l.write(ctx)
	}
	if err == nil && !l.isYoungerThan(l.safeAge()) { // someone may have taken over meanwhile
		_, err = l.ownClaims(ctx)
	}
	if err != nil {
		return err
	}
	l.mutex.Lock()
	l.renewed = began
	l.mutex.Unlock()
	_ = l.delete(ctx, old) // the next renewal tries again
	return nil
}

// keep renews the lease until that is lost or ctx ends. Those who write report a store that fails.
func (l *lease) keep(ctx context.Context) error {
	for pause := l.term / 3; ; {
		if err := wait.For(ctx, pause); err != nil {
			return err
		}
		err := l.renew(ctx)
		if errors.Is(err, ErrLeaseLost) {
			return err
		}
		if pause = l.term / 3; err != nil {
			pause = l.term / 20
		}
	}
}

// release lets the next archiver start at once. If it fails, the lease runs out.
func (l *lease) release(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	own, _ := l.ownClaims(ctx)
	_ = l.delete(ctx, own)
}
