package source

import (
	"bytes"
	"path/filepath"
	"strings"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/format/filetype"
	"github.com/redisx/redisx/internal/format/jsonl"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// Probe reads the header of the first part, which is a dump or an export, and says
// whether commands may follow in the same file. It does not use up a pipe.
func (in *Input) Probe() (header rdb.Header, hasTail bool, err error) {
	part := in.Parts[0]
	head, _, err := in.head(part)
	header = headerOf(part, head)
	return header, part.Shape != ShapeJSONL && mayHaveTail(part, header, head), err
}

// EndsInPadding reports whether all that follows a dump in data is Dragonfly's filler.
func (in *Input) EndsInPadding(part *Part, data []byte, dumpEnd int) bool {
	return part.isDragonflyPadding(func() rdb.Header { return headerAfter(data[:dumpEnd]) }, int64(dumpEnd), data[dumpEnd:])
}

// headerOf leaves a fault for the walk to report.
func headerOf(part *Part, head []byte) rdb.Header {
	if part.sniffed.Kind == filetype.JSONL {
		if r, err := jsonl.NewReader(bytes.NewReader(head)); err == nil {
			return r.Header()
		}
	} else if r, err := rdb.NewReader(bytes.NewReader(head), rdb.ReaderOptions{}); err == nil {
		// An old Dragonfly shows only in what follows its header.
		if later := headerAfter(head); later.Format.Dialect == rdb.Dragonfly {
			return later
		}
		return r.Header()
	}
	return rdb.Header{}
}

// headerAfter returns what is known of a dump's writer once these bytes are read.
func headerAfter(dump []byte) rdb.Header {
	r, err := rdb.NewReader(bytes.NewReader(dump), rdb.ReaderOptions{})
	if err != nil {
		return rdb.Header{}
	}
	for err == nil {
		_, err = r.Next()
	}
	return r.Header()
}

// mayHaveTail reports whether commands may follow the dump in a part. The end of
// a plain file shows that; any other has only the dump's own word.
func mayHaveTail(part *Part, header rdb.Header, head []byte) bool {
	if part.stream != nil && part.stream.Shape == ShapeRDB {
		return false
	}
	var end [1 + 8]byte // the end opcode and the checksum
	if part.plain() {
		_, err := part.file.ReadAt(end[:], max(part.Size-int64(len(end)), 0))
		return part.Shape == ShapeMixed && (err != nil || end[0] != 0xff || string(end[7:]) == "\r\n")
	}
	const zero = "\xc0\x00" // as an aux value
	saysNo := bytes.Contains(head, []byte("aof-preamble"+zero)) || bytes.Contains(head, []byte("aof-base"+zero))
	return part.Shape == ShapeMixed || !saysNo && target.Of(header).Has(target.Preamble)
}

// IsLoneIncr reports an input that is one incr file out of an AOF directory.
func (in *Input) IsLoneIncr() bool {
	if in.Shape != ShapeAOF {
		return false
	}
	path, err := in.fsys.Resolve(in.Location)
	name, part, _ := aof.ParsePartName(filepath.Base(path))
	return err == nil && part.Type == aof.Incr &&
		durable.Exists(in.fsys, filepath.Join(filepath.Dir(path), name+aof.ManifestSuffix))
}

// HasCommandBase reports a directory whose server does without preambles.
func (in *Input) HasCommandBase() bool {
	return in.Parts[0].Type == aof.Base && in.Parts[0].Shape == ShapeAOF
}

// LogName returns the setting appendfilename under which a directory was written.
func (in *Input) LogName() string {
	if name, ok := strings.CutSuffix(filepath.Base(in.ManifestPath), aof.ManifestSuffix); ok && name != "" {
		return name
	}
	return aof.DefaultName
}
