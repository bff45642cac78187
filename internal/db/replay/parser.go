package replay

import (
	"errors"
	"io"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/base/memcheck"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/target"
)

// A batch stays in the processor's cache between the two goroutines.
const (
	batchBytes = 128 << 10
	batches    = 4
)

// step is one command, ready to run.
type step struct {
	command *catalogue.Command
	args    [][]byte
	offset  int64
}

// batch owns copies of commands, and never ends inside a transaction.
type batch struct {
	text  []byte
	args  [][]byte
	steps []step
	// needs is that of all commands up to the last of these.
	needs target.Needs
}

func (b *batch) add(c *aof.Command, command *catalogue.Command) {
	if len(c.Raw) > cap(b.text)-len(b.text) {
		// Earlier steps keep the old memory.
		b.text = make([]byte, 0, max(batchBytes, len(c.Raw)))
	}
	start, first := len(b.text), len(b.args)
	b.text = append(b.text, c.Raw...)
	b.args, _ = aof.ParseCommand(b.args, b.text[start:])
	b.steps = append(b.steps, step{command, b.args[first:], c.Offset})
}

// parser reads, checks and chooses commands ahead of the engine, on a goroutine
// of its own. It has the Loader's Traits and History until full is closed.
type parser struct {
	loader *Loader
	file   string
	reader *aof.Reader

	full, free chan *batch
	quit       chan struct{}
	err        error

	batch *batch
	// transaction is the first step of the open transaction, or -1.
	transaction int
	// size counts the bytes in batch.
	size int
}

func startParser(l *Loader, file string, r *aof.Reader) *parser {
	p := &parser{
		loader: l, file: file, reader: r, batch: new(batch), transaction: -1,
		full: make(chan *batch, batches), free: make(chan *batch, batches), quit: make(chan struct{}),
	}
	for range batches - 1 {
		p.free <- new(batch)
	}
	go func() {
		defer close(p.full)
		if p.err = p.run(); errors.Is(p.err, errAbandoned) {
			return
		}
		p.rollBack()
		p.full <- p.batch
	}()
	return p
}

// stop returns once the goroutine has let go of the reader.
func (p *parser) stop() {
	close(p.quit)
	for range p.full {
	}
}

var errAbandoned = errors.New("the engine has stopped")

func (p *parser) run() error {
	history := p.loader.opts.History
	if err := history.begin(p.file, p.reader.Offset()); err != nil {
		return err
	}
	for {
		c, err := p.reader.Next()
		if err != nil {
			if err = history.end(p.file, p.reader, err); err == io.EOF { //nolint:errorlint // only a bare EOF is a clean end
				return nil
			}
			return err
		}
		if history != nil {
			if take, err := history.admit(p.file, c); err != nil {
				return err
			} else if !take {
				continue
			}
		}
		if len(c.Args) == 0 {
			continue
		}
		if err := p.take(c); err != nil {
			return err
		}
	}
}

func (p *parser) take(c *aof.Command) error {
	if p.transaction < 0 && p.size > 0 && p.size+len(c.Raw) > batchBytes {
		if err := p.send(); err != nil {
			return err
		}
	}
	command, err := resolve(c.Args, p.transaction >= 0)
	switch {
	case err != nil:
		return p.loader.locate(p.file, c.Offset, c.Args, err)
	case command.Is(catalogue.Immediate | catalogue.Inert):
		p.frame(command.Name)
		return nil
	}
	p.loader.note(command, c)
	p.size += len(c.Raw)
	if err := memcheck.Check(len(c.Raw)); err != nil {
		return err
	}
	p.batch.add(c, command)
	p.batch.needs = p.loader.Needs
	return nil
}

// frame handles the commands around a transaction. The engine gets only those
// inside, so that it need not queue them and a refusal has an exact offset.
func (p *parser) frame(name string) {
	switch name {
	case "multi":
		if p.transaction < 0 { // a server passes over a second
			p.transaction = len(p.batch.steps)
		}
	case "exec":
		p.transaction = -1
	}
}

func (p *parser) rollBack() {
	if p.transaction >= 0 {
		p.batch.steps, p.transaction = p.batch.steps[:p.transaction], -1
	}
}

func (p *parser) send() error {
	p.full <- p.batch
	select {
	case <-p.quit:
		return errAbandoned
	case b := <-p.free:
		if cap(b.text) > batchBytes {
			b.text = nil
		}
		b.text, b.args, b.steps = b.text[:0], b.args[:0], b.steps[:0]
		p.batch, p.size = b, 0
		return nil
	}
}
