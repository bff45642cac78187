package source

import (
	"context"
	"path/filepath"
	"regexp"
	"strconv"

	"github.com/redisx/redisx/internal/format/filetype"
)

type piecesKey struct{}

// WithPieces returns a context under which Open takes a piece of a log for a log,
// though it may start anywhere.
func WithPieces(ctx context.Context) context.Context {
	return context.WithValue(ctx, piecesKey{}, true)
}

var cutName = regexp.MustCompile(`\.cut-(\d+)`)

// CutFrom returns the offset at which a file was cut from its log, if its name tells.
func CutFrom(path string) (offset int64, isCut bool) {
	match := cutName.FindStringSubmatch(filepath.Base(path))
	if match == nil {
		return 0, false
	}
	offset, err := strconv.ParseInt(match[1], 10, 64)
	return offset, err == nil
}

func (in *Input) considerPiece(part *Part, head []byte) {
	if in.ctx.Value(piecesKey{}) == nil || part.sniffed.Kind == filetype.Log || part.sniffed.Kind == filetype.Dump {
		return
	}
	if _, isCut := CutFrom(part.Path); isCut || filetype.MayBePiece(head) {
		part.sniffed = filetype.Result{Kind: filetype.Log, HeadLost: true}
	}
}
