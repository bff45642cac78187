package compression

import (
	"bufio"
	"io"

	"github.com/klauspost/compress/gzip"
)

// gzipMembers reads one member after another. Like the gzip tool, it passes over
// zeros at the end, with which tape and dd fill the last block.
type gzipMembers struct {
	src    *bufio.Reader
	member *gzip.Reader
}

func newGzipMembers(src io.Reader) (*gzipMembers, error) {
	g := &gzipMembers{src: bufio.NewReaderSize(src, HeadSize), member: new(gzip.Reader)}
	return g, g.next()
}

func (g *gzipMembers) Read(p []byte) (int, error) {
	for {
		n, err := g.member.Read(p)
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a member cut short
			err = g.next()
		}
		if n > 0 || err != nil || len(p) == 0 {
			return n, err
		}
	}
}

func (g *gzipMembers) next() error {
	first, err := g.src.Peek(1)
	if err != nil {
		return err
	}
	if first[0] != 0 {
		defer g.member.Multistream(false)
		return g.member.Reset(g.src)
	}
	for {
		if b, err := g.src.ReadByte(); err != nil {
			return err
		} else if b != 0 {
			return gzip.ErrHeader // the zeros have taken the place of a member
		}
	}
}
