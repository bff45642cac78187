package translate

import (
	"bytes"
	"strconv"
	"time"

	"github.com/redisx/redisx/internal/db/commandform"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/pipeline/dataset"
	"github.com/redisx/redisx/internal/pipeline/fit"
	"github.com/redisx/redisx/rdb"
)

// payloadCodec keeps its memory from one payload to the next.
type payloadCodec struct {
	decoder rdb.PayloadDecoder
	encoder *rdb.PayloadEncoder
}

// Refresh returns what gives the target a copy of a key of the source: a payload of
// DUMP, or nil if the key is gone, and its expiry in Unix milliseconds, or 0. Call it
// when the stream has come exactly to the offset at which the copy was taken.
func (t *Translator) Refresh(key Key, payload []byte, expireAt int64) *Result {
	name := []byte(key.Name)
	t.begin(key.DB, [][]byte{[]byte("DUMP"), name})
	if payload != nil {
		t.restore(name, payload, expireAt)
	} else if t.hasDB(t.Scope.DB(key.DB)) {
		t.send(t.command("DEL", name))
	}
	if t.result.Loss != nil {
		t.result.Loss.Command = "a write"
	}
	return t.end()
}

func (t *Translator) restoreCommand(entry *catalogue.Command, args [][]byte) {
	deadline := entry.Deadline(args, t.now)
	if deadline.Index != 0 {
		deadline.At = max(deadline.At, 1)
	}
	t.restore(args[1], entry.Payload(args), deadline.At)
}

// restore gives a key of the current database the value in a payload of the source.
func (t *Translator) restore(name, payload []byte, expireAt int64) {
	db, exists := t.targetDB(t.db)
	if !exists {
		return
	}
	key := &rdb.Key{DB: db, Name: t.Scope.Name(name)}
	place := Command{DB: db, Slot: t.slotOf(name)}
	add := func(args [][]byte) {
		place.Args = args
		t.result.Commands = append(t.result.Commands, place)
	}
	inPieces := t.MaxPayload < 0 || t.MaxPayload > 0 && len(payload) > t.MaxPayload
	var pieces [][][]byte
	var err error
	if inPieces {
		pieces, err = t.asCommands(key, payload)
		payload = nil
	} else {
		payload, err = t.asPayload(key, payload)
	}
	if err != nil {
		t.lose(err.Error())
	}
	if err != nil || payload == nil && pieces == nil {
		add(t.command("DEL", key.Name))
		return
	}
	if expireAt != 0 {
		expireAt = t.retime(Expiry{DB: db, Key: key.Name, At: expireAt})
	}
	if !inPieces && t.Target.Has(target.RestoreOptions) {
		add(t.command("RESTORE", key.Name, t.number(expireAt), payload, t.word("REPLACE"), t.word("ABSTTL")))
		return
	}
	add(t.command("DEL", key.Name))
	if !inPieces {
		add(t.command("RESTORE", key.Name, t.number(0), payload))
	}
	for _, args := range pieces {
		add(args)
	}
	if expireAt != 0 {
		add(t.command("PEXPIREAT", key.Name, t.number(expireAt)))
	}
}

// asPayload returns the value in the target's format, or nil if nothing of it is left.
func (t *Translator) asPayload(key *rdb.Key, payload []byte) ([]byte, error) {
	format, err := rdb.PayloadFormat(payload)
	if err != nil {
		return nil, err
	}
	hidesTimes := t.Retime != nil && format.Holds(rdb.FeatureFieldExpiry)
	if format == t.Target.Format() && t.Source == t.Target && !hidesTimes && t.Scope.Dropped.IsEmpty() {
		return payload, nil
	}
	if t.payloads.encoder == nil {
		t.payloads.encoder, err = rdb.NewPayloadEncoder(rdb.WriterOptions{Format: t.Target.Format(), Trusted: true})
		if err != nil {
			return nil, err
		}
	}
	isLeft, err := t.decode(t.payloads.encoder, fit.Form{Target: t.Target}, key, payload)
	if !isLeft || err != nil {
		return nil, err
	}
	return t.payloads.encoder.Bytes(), nil
}

// asCommands returns the commands that build the value where no key is.
func (t *Translator) asCommands(key *rdb.Key, payload []byte) ([][][]byte, error) {
	var out commandList
	writer := commandform.NewWriter(&out, t.Target)
	defer writer.Close()
	writer.AssumeDB(key.DB)
	_, err := t.decode(writer, fit.Form{Target: t.Target, Commands: true}, key, payload)
	return out.commands, err
}

// decode gives dst what the target can hold of a value, and reports whether that is anything.
func (t *Translator) decode(dst rdb.Sink, form fit.Form, key *rdb.Key, payload []byte) (isLeft bool, err error) {
	if t.Retime != nil {
		dst = &retimer{Sink: dst, translator: t}
	}
	last := &watcher{Sink: dst, source: Key{t.db, string(t.given[1])}}
	if t.claimsDiffer() {
		last.delivered = t.delivered
	}
	fitter := fit.New(last, form, time.UnixMilli(t.now()), true)
	if err := t.payloads.decoder.Decode(dataset.WithoutModules(fitter, &t.Scope.Dropped), key, payload); err != nil {
		return false, err
	}
	losses := fitter.Losses()
	if len(losses) > 0 && !losses[0].Minor {
		t.lose(t.Target.String() + " cannot hold " + losses[0].What)
	}
	return last.isLeft, nil
}

// watcher is the sink that sees a value on its way to the target.
type watcher struct {
	rdb.Sink
	// delivered, unless nil, learns of the groups of the stream source.
	delivered deliveries
	source    Key
	// isLeft says that the key has something in it.
	isLeft bool
}

func (w *watcher) Element(e *rdb.Element) error {
	w.isLeft = true
	if e.Kind == rdb.ElementGroup && w.delivered != nil {
		w.delivered.note(w.source, e.Name, e.Group.LastID)
	}
	return w.Sink.Element(e)
}

func (w *watcher) EndKey() error {
	if !w.isLeft {
		return nil // all its fields were past their time
	}
	return w.Sink.EndKey()
}

// commandList is a commandform.Output that keeps the commands.
type commandList struct{ commands [][][]byte }

func (l *commandList) Begin(count int)      { l.commands = append(l.commands, make([][]byte, 0, count)) }
func (l *commandList) Arg(arg []byte)       { l.add(bytes.Clone(arg)) }
func (l *commandList) ArgString(arg string) { l.add([]byte(arg)) }
func (l *commandList) ArgInt(n int64)       { l.add(strconv.AppendInt(nil, n, 10)) }
func (l *commandList) BeginArg(size int64)  { l.add(make([]byte, 0, size)) }
func (l *commandList) Err() error           { return nil }

func (l *commandList) Write(piece []byte) (int, error) {
	args := l.commands[len(l.commands)-1]
	args[len(args)-1] = append(args[len(args)-1], piece...)
	return len(piece), nil
}

func (l *commandList) add(arg []byte) {
	last := len(l.commands) - 1
	l.commands[last] = append(l.commands[last], arg)
}
