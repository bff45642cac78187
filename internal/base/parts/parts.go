// Package parts is how a sink lets other cores share its work. S is rdb.Sink.
//
// A sink that is [Divisible] offers parts. A worker feeds a part with the keys of
// one range of a dump, and the parts are joined in file order, between the calls
// that the sink gets itself. The result must be as if the sink had got every call.
// A sink that offers no part gets every call, from one goroutine.
//
// A part is fed on a guess, so it must change nothing outside itself until Join.
// It may get keys that are not in the dump, and may be left in the middle of one.
// Of the other records it gets only empty keys and the hints that count keys.
//
// A part may return an error at any time, also just to say that it would rather
// not. It is then dropped, and the sink itself gets that range. So errors always
// come from the sink, and in file order.
package parts

import "errors"

// Divisible is a sink that offers parts. A sink that embeds a Divisible of a
// concrete type inherits NewPart, and its own methods would be passed by.
type Divisible[S any] interface {
	// NewPart returns an empty part, or nil if there are none for this feed. Like
	// Join and Drop, it is called on the goroutine of the feed, between two keys.
	NewPart() *Part[S]
}

// Part takes ranges in place of a sink, one at a time.
type Part[S any] struct {
	Sink S
	// Join adds what Sink has got to the whole, and leaves the part empty for another range.
	Join func() error
	// Drop, unless it is nil, frees the part, which may hold what was never joined.
	Drop func()
	// The part holds about Size bytes for a range, and PerKey more for each key. They
	// bound how many parts wait for their turn.
	Size, PerKey int
}

// ErrDeclined is for a part that leaves a range to the whole sink.
var ErrDeclined = errors.New("the range is left to the whole sink")

// ErrSetAside is for a part's BeginKey. The part goes on with the next key, and the
// whole sink gets this one just before the part is joined, so out of its order.
var ErrSetAside = errors.New("the key is left to the whole sink")

// Padding ends a small struct that a worker keeps changing, so that no line of the
// cache holds that of another worker too.
type Padding [128]byte

// Apart returns a copy of a value that shares no line of the cache with any other.
func Apart[T any](value T) *T {
	return &(&struct {
		_     Padding
		value T
		_     Padding
	}{value: value}).value
}

// Of returns a new part of a sink, or nil if it offers none.
func Of[S any](sink S) *Part[S] {
	if whole, ok := any(sink).(Divisible[S]); ok {
		return whole.NewPart()
	}
	return nil
}

// Wrap returns a part for a stage that stands before dst, or nil if dst offers
// none. stage puts a copy of itself before the part of dst. It also returns what
// joins the copy's own state, or nil if it has none.
func Wrap[S any](dst S, stage func(dst S) (S, func())) *Part[S] {
	inner := Of(dst)
	if inner == nil {
		return nil
	}
	part := *inner
	sink, join := stage(inner.Sink)
	if part.Sink = sink; join != nil {
		part.Join = func() error {
			join()
			return inner.Join()
		}
	}
	return &part
}
