package source

import (
	"context"
	"slices"
	"strings"
)

// Opener opens a kind of input that this package cannot reach, such as a server.
// It is given an input that has only its Path. If that is of the opener's kind, it
// calls Describe, and adds streams or shards. If not, it returns false.
type Opener func(in *Input) (opened bool, err error)

type openersKey struct{}

// WithOpeners returns a context under which Open asks these openers, in their order
// and before those that ctx has, and only then looks for a file.
func WithOpeners(ctx context.Context, openers ...Opener) context.Context {
	return context.WithValue(ctx, openersKey{}, slices.Concat(openers, openersOf(ctx)))
}

func openersOf(ctx context.Context) []Opener {
	openers, _ := ctx.Value(openersKey{}).([]Opener)
	return openers
}

func (in *Input) askOpeners() (opened bool, err error) {
	for _, open := range openersOf(in.ctx) {
		if opened, err = open(in); opened || err != nil {
			return true, err
		}
	}
	return false, nil
}

type serverFilesKey struct{}

// OnlyServerFiles returns a context under which a tar file or a DUMP payload is not
// recognised, for work that tells what a server would make of a file.
func OnlyServerFiles(ctx context.Context) context.Context {
	return context.WithValue(ctx, serverFilesKey{}, true)
}

// unwraps is false for a file in a data directory too, which is there to be loaded.
func (in *Input) unwraps() bool {
	return in.ctx.Value(serverFilesKey{}) == nil && !in.exact && in.layout == nil
}

// Want says that keys of other names will be left out, so a stream need not have them.
func (in *Input) Want(wanted func(name []byte) bool) { in.wanted = wanted }

// Wanted returns what Want was told, or nil.
func (in *Input) Wanted() func(name []byte) bool { return in.wanted }

// Describe says what an input is that no server could load as it stands, in a few
// words such as "server". Such an input is never changed in place.
func (in *Input) Describe(kind string) { in.kind = kind }

// Kind returns what Describe was told. It is empty for a server's own files.
func (in *Input) Kind() string { return in.kind }

func (in *Input) kindWithArticle() string {
	if strings.ContainsAny(in.kind[:1], "aeiou") {
		return "an " + in.kind
	}
	return "a " + in.kind
}

// OnClose has Close call release.
func (in *Input) OnClose(release func()) { in.cleanup = append(in.cleanup, release) }

// Warn adds to the Warnings of the whole input, during Open or later.
func (in *Input) Warn(warning string) {
	if in.whole != nil {
		in.whole.Warn(warning)
		return
	}
	if in.Warnings = append(in.Warnings, warning); in.warn != nil {
		in.warn(warning)
	}
}

// OutputShape returns the shape that an output has unless another is asked for.
func (in *Input) OutputShape() Shape {
	switch {
	case in.Shape == ShapeShards:
		return in.shards[0].OutputShape()
	case in.Shape == ShapeJSONL, in.Shape == ShapeDir && in.Manifest == nil:
		return ShapeRDB
	}
	return in.Shape
}
