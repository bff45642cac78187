package mirror

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/remote/notify"
	"github.com/redisx/redisx/internal/remote/translate"
)

// hints are the keys that notifications have named. They last from one session to the next.
type hints struct {
	listeners sync.WaitGroup
	// turnedOn has the servers whose notifications this run must turn off again, by address.
	turnedOn map[string]endpoint.Endpoint

	mutex sync.Mutex
	keys  map[translate.Key]struct{}
	bytes int
	// heard has the servers that are listened to, and whether they announce every write.
	heard map[string]bool
}

// add leaves to the next pass what is beyond the limit.
func (h *hints) add(key translate.Key) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	if _, known := h.keys[key]; !known && h.bytes < staleLimit {
		h.keys[key] = struct{}{}
		h.bytes += len(key.Name) + staleOverhead
	}
}

// take returns some keys, few enough that a pass gets on beside a busy writer.
func (h *hints) take() (keys []translate.Key) {
	const most = 1000
	h.mutex.Lock()
	defer h.mutex.Unlock()
	for key := range h.keys {
		delete(h.keys, key)
		h.bytes -= len(key.Name) + staleOverhead
		if keys = append(keys, key); len(keys) == most {
			break
		}
	}
	return keys
}

func (h *hints) areComplete() bool {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	return len(h.heard) > 0 && !slices.Contains(slices.Collect(maps.Values(h.heard)), false)
}

func (h *hints) hears(address string) bool {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	_, heard := h.heard[address]
	return heard
}

func (h *hints) change(do func()) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	do()
}

// listen subscribes to each master that is not heard yet, or no longer.
func (s *scanner) listen(ctx context.Context) error {
	h := &s.hints
	if h.heard == nil {
		h.keys, h.heard, h.turnedOn = map[translate.Key]struct{}{}, map[string]bool{}, map[string]endpoint.Endpoint{}
	}
	for _, r := range s.ends.Source.Readers {
		server, address := r.Server(), r.Server().String()
		if h.hears(address) {
			continue
		}
		flags, err := s.turnOnNotifications(ctx, server)
		if err != nil {
			return readingError(err)
		}
		subscription, err := notify.Subscribe(ctx, server, flags)
		if link.IsRefusal(err) {
			s.report.warnOnce("subscribe", fmt.Sprintf("%v; changes arrive with the next pass", err))
			continue
		} else if err != nil {
			return setback{err}
		}
		h.change(func() { h.heard[address] = flags.AreComplete() })
		scope, wake := s.scope, s.source.wake
		h.listeners.Go(func() {
			// The next pass makes up for a broken link, and subscribes again.
			_ = subscription.Listen(ctx, func(key translate.Key) {
				if scope.Has(key.DB, []byte(key.Name)) {
					h.add(key)
					wake()
				}
			})
			h.change(func() { delete(h.heard, address) })
		})
	}
	return nil
}

// turnOnNotifications returns no flags where they are not known.
func (s *scanner) turnOnNotifications(ctx context.Context, server endpoint.Endpoint) (notify.Flags, error) {
	address := server.String()
	flags, err := notify.Read(ctx, server)
	if err == nil && (flags == "" || slices.Contains(s.state.Notifying, address)) {
		if !slices.Contains(s.state.Notifying, address) {
			s.state.Notifying = append(s.state.Notifying, address)
		}
		if err := s.state.save(); err != nil {
			return "", err
		}
		s.hints.turnedOn[address] = server
	}
	if err == nil && flags == "" {
		if err = notify.TurnOn(ctx, server); err == nil {
			flags = notify.All
			s.report.warn(`%v: %s is set to %s until this run ends; if the run is killed, undo that with CONFIG SET %[2]s ""`, server, notify.Setting, flags)
		}
	}
	switch {
	case link.IsRefusal(err):
		s.report.warnOnce("config", fmt.Sprintf("%v refuses CONFIG; unless its %s is %s, changes arrive with the next pass", server, notify.Setting, notify.All))
	case err != nil:
		return "", err
	case !flags.AreComplete():
		s.report.warnOnce("flags", fmt.Sprintf("%v: %s is %q and is left so; other changes arrive with the next pass", server, notify.Setting, flags))
	}
	return flags, nil
}

// stopListening is for after the run's context has ended.
func (m *Mirror) stopListening(ctx context.Context) {
	m.hints.listeners.Wait()
	for address, server := range m.hints.turnedOn {
		if err := notify.TurnOff(context.WithoutCancel(ctx), server); err != nil {
			m.report.warn(`%v; turn its notifications off with CONFIG SET %s ""`, err, notify.Setting)
			continue
		}
		m.state.Notifying = slices.DeleteFunc(m.state.Notifying, func(other string) bool { return other == address })
	}
}
