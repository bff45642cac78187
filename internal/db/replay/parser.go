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
	batchBytes = 256 << 10
	batches    = 4
)

// step is one command, ready to run.
type step struct {
	command *catalogue.Command
	args    [][]byte
	at      place
	db      int
	// hashed is one more than the hashed shard of a command that reaches just one key, or 0.
	hashed uint8
}

// batch owns copies of commands, and never ends inside a transaction.
type batch struct {
	text  []byte
	args  [][]byte
	steps []step
	// needs is that of all commands up to the last of these.
	needs target.Needs
	// leftOut counts the commands that the Selection has passed over.
	leftOut int64
}

// keep returns a copy of text that lasts as long as the batch's steps.
func (b *batch) keep(text []byte) []byte {
	if len(text) > cap(b.text)-len(b.text) || b.text == nil {
		// Earlier steps keep the old memory.
		b.text = make([]byte, 0, max(batchBytes, len(text)+len(text)/16)) // so that the next of its size fits too
	}
	b.text = append(b.text, text...)
	return b.text[len(b.text)-len(text) : len(b.text) : len(b.text)]
}

func (b *batch) add(c *aof.Command, s step) {
	first := len(b.args)
	b.args, _ = aof.ParseCommand(b.args, b.keep(c.Raw))
	s.args = b.args[first:]
	b.steps = append(b.steps, s)
}

func (b *batch) reset() {
	// Large values come in series, and would each leave garbage.
	const mostKept = 8 << 20
	if cap(b.text) > mostKept {
		b.text = nil
		clear(b.args)
	}
	b.text, b.args, b.steps, b.leftOut = b.text[:0], b.args[:0], b.steps[:0], 0
}

// parser reads, checks and chooses commands ahead of the engine, on a goroutine
// of its own. It has the Loader's Traits and History until full is closed.
type parser struct {
	loader  *Loader
	file    string
	reader  *aof.Reader
	section place
	// db is the selected one of as many databases.
	db, databases int

	full, free chan *batch
	quit       chan struct{}
	err        error

	batch *batch
	// transaction is the first step of the open transaction, or -1.
	transaction int
	// leftOutBefore is the batch's leftOut at the start of the transaction.
	leftOutBefore int64
	// size counts the bytes in batch.
	size int
}

func startParser(l *Loader, file string, r *aof.Reader) *parser {
	p := &parser{
		loader: l, file: file, reader: r, batch: new(batch), transaction: -1,
		section: l.beginSection(file), databases: l.engine.Databases(),
		full: make(chan *batch, batches), free: make(chan *batch, batches), quit: make(chan struct{}),
	}
	spare := batches - 1
	if l.isTight() {
		spare = 1 // each batch may have to hold a large value
	}
	for range spare {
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

func (p *parser) run() (err error) {
	defer memcheck.Recover(&err) // a rehearsal takes memory
	history := p.loader.opts.History
	if err := history.Begin(p.file, p.reader.Offset()); err != nil {
		return err
	}
	for {
		c, err := history.Next(p.file, p.reader)
		if err == io.EOF { //nolint:errorlint // only a bare EOF is a clean end
			return nil
		} else if err != nil {
			return err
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
	at := p.section | place(c.Offset)
	command, err := resolve(c.Args, p.transaction >= 0)
	switch {
	case err != nil:
		return p.loader.locate(at, c.Args, err)
	case command.Is(catalogue.Immediate | catalogue.Inert):
		p.frame(command.Name)
		return nil
	}
	p.loader.note(command, c)
	p.size += len(c.Raw)
	p.batch.needs = p.loader.Needs
	p.db = selected(p.db, p.databases, command, c.Args)
	if runs, err := p.loader.opts.Selection.admit(command, c.Args); !runs {
		p.batch.leftOut++
		return err
	}
	if err := memcheck.Check(len(c.Raw)); err != nil {
		return err
	}
	s := step{command: command, at: at, db: p.db}
	if key := command.SoleKey(c.Args); key > 0 {
		s.hashed = 1 + hashedShard(c.Args[key])
	}
	p.batch.add(c, s)
	return nil
}

// frame handles the commands around a transaction. The engine gets only those
// inside, so that it need not queue them and a refusal has an exact offset.
func (p *parser) frame(name string) {
	switch name {
	case "multi":
		if p.transaction < 0 { // a server passes over a second
			p.transaction, p.leftOutBefore = len(p.batch.steps), p.batch.leftOut
		}
	case "exec":
		p.transaction = -1
	}
}

func (p *parser) rollBack() {
	if p.transaction >= 0 {
		p.batch.steps, p.batch.leftOut, p.transaction = p.batch.steps[:p.transaction], p.leftOutBefore, -1
	}
}

func (p *parser) send() error {
	p.full <- p.batch
	select {
	case <-p.quit:
		return errAbandoned
	case b := <-p.free:
		b.reset()
		p.batch, p.size = b, 0
		return nil
	}
}
