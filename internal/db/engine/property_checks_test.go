package engine

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"runtime/metrics"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/pipeline/fingerprint"
	"github.com/redisx/redisx/rdb"
)

// act does one thing to the engine, and checks all that has to hold after each.
func (tr *trial) act(what string, action func()) {
	// Both bounds are far above what a command needs, and far below an edge number.
	const patience, mostMemory = 2 * time.Minute, 32 << 20
	tr.history = append(tr.history, what)
	watchdog := time.AfterFunc(patience, func() { panic(tr.t.Name() + " hangs in " + what) })
	defer watchdog.Stop()
	before := tr.memoryTaken()
	action()
	if taken := tr.memoryTaken() - before; taken > mostMemory {
		tr.fail("that took %d bytes", taken)
	}
	tr.checkReplies()
	tr.checkKeys()
	// Redis does not log when a consumer was seen or active.
	tr.checkSame("the replayed log", tr.follower.ks, fingerprint.Of(fingerprint.SeenTime, fingerprint.ActiveTime))
}

func (tr *trial) memoryTaken() int {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return int(sample[0].Value.Uint64()) + tr.live.ks.Memory()
}

func needsRESP3(r redistest.Reply) bool {
	if r.Kind == redistest.Null {
		return r.Str == "_"
	}
	return !strings.ContainsRune("+-:$*", rune(r.Kind)) || slices.ContainsFunc(r.Elems, needsRESP3)
}

func (tr *trial) checkReplies() {
	for i := range tr.clients {
		out := &tr.clients[i].Reply
		replies := bufio.NewReaderSize(bytes.NewReader(out.Buf), 64)
		for ; tr.owed[i] > 0; tr.owed[i]-- {
			reply, err := redistest.ReadReply(replies)
			if errors.Is(err, strconv.ErrRange) {
				// The indexes of an array go up to 2^64-2, which ends the parsing of this reply.
				replies.Reset(strings.NewReader(""))
				continue
			}
			if err != nil || !out.RESP3 && needsRESP3(reply) {
				tr.fail("client %d got the malformed reply %.500q (%v)", i, out.Buf, err)
			}
		}
		if _, err := replies.Peek(1); err == nil {
			tr.fail("client %d got too many replies: %.500q", i, out.Buf)
		}
		out.Rewind(0)
	}
}

func allKeysOf(ks *keyspace.Keyspace) (entries []keyspace.Entry) {
	for db := range ks.DBs {
		entries = slices.AppendSeq(entries, db.All)
	}
	return entries
}

func (tr *trial) checkKeys() {
	entries := allKeysOf(tr.live.ks)
	for _, entry := range entries {
		if t := entry.Type(); entry.Len() == 0 && t != rdb.TypeString && t != rdb.TypeStream {
			tr.fail("%q is an empty %s", entry.Key(), t)
		}
		if entry.DB().Find(entry.Key()) != entry {
			tr.fail("%q cannot be found", entry.Key())
		}
	}
	if len(entries) != tr.live.ks.Len() {
		tr.fail("%d keys are counted as %d", len(entries), tr.live.ks.Len())
	}
}

func (tr *trial) sum(save func(rdb.Sink, keyspace.SaveOptions) error, ignore fingerprint.Kinds) fingerprint.Sum {
	hasher := fingerprint.Hasher{Ignore: ignore}
	tr.must(save(&hasher, keyspace.SaveOptions{}))
	return hasher.Sum()
}

func (tr *trial) checkSame(what string, other *keyspace.Keyspace, ignore fingerprint.Kinds) {
	if tr.sum(other.Save, ignore) == tr.sum(tr.live.ks.Save, ignore) {
		return
	}
	for _, entry := range allKeysOf(tr.live.ks) {
		tr.checkSameKey(what, entry, other, ignore)
	}
	tr.fail("%s has more keys, or other libraries", what)
}

func (tr *trial) checkSameKey(what string, entry keyspace.Entry, other *keyspace.Keyspace, ignore fingerprint.Kinds) {
	twin := other.DB(entry.DB().Index()).Find(entry.Key())
	if !twin.Exists() {
		tr.fail("%s lacks %q", what, entry.Key())
	}
	var kinds []fingerprint.Kind
	if tr.sum(twin.Save, ignore) == tr.sum(entry.Save, ignore) {
		return
	}
	for kind := range fingerprint.IdempotentTotals + 1 {
		if others := ^fingerprint.Of(kind) | ignore; tr.sum(twin.Save, others) != tr.sum(entry.Save, others) {
			kinds = append(kinds, kind)
		}
	}
	tr.fail("%s differs in %s %q, in facts of the kinds %v", what, entry.Type(), entry.Key(), kinds)
}

// checkSave uses the newest format of each dialect, as neither holds every type.
func (tr *trial) checkSave() {
	for _, format := range payloadFormats[len(payloadFormats)-2:] {
		tr.checkSaveAs(rdb.WriterOptions{Format: format})
	}
}

func (tr *trial) checkSaveAs(options rdb.WriterOptions) {
	var dump bytes.Buffer
	w, err := rdb.NewWriter(io.Discard, options)
	tr.must(err)
	held := slices.DeleteFunc(allKeysOf(tr.live.ks), func(entry keyspace.Entry) bool {
		tr.must(w.Reset(io.Discard, options))
		var refusal *rdb.CannotHoldError
		return errors.As(entry.Save(w, keyspace.SaveOptions{}), &refusal)
	})
	tr.must(w.Reset(&dump, options))
	for _, entry := range held {
		tr.must(entry.Save(w, keyspace.SaveOptions{}))
	}
	tr.must(w.Close())

	loaded := keyspace.New()
	defer loaded.Close()
	r, err := rdb.NewReader(&dump, rdb.ReaderOptions{Deep: true})
	tr.must(err)
	tr.must(rdb.Copy(keyspace.NewLoader(loaded), r))
	for _, entry := range held {
		tr.checkSameKey(fmt.Sprint("a dump in ", options.Format), entry, loaded, 0)
	}
}

// checkMemoryReturns deletes key by key, since a flush would hide a leak.
func (tr *trial) checkMemoryReturns() {
	for _, ks := range []*keyspace.Keyspace{tr.live.ks, tr.follower.ks} {
		for _, entry := range allKeysOf(ks) {
			entry.Delete()
		}
		// An empty database keeps its table, which a flush frees while another has a key.
		last := ks.DB(16).AddString(nil, nil, 0, false)
		for db := range ks.DBs {
			if db.Expiring() != 0 {
				tr.fail("an empty database counts %d keys that expire", db.Expiring())
			}
			if db != last.DB() {
				db.Flush()
			}
		}
		fresh := keyspace.New()
		fresh.DB(0).AddString(nil, nil, 0, false)
		leaked := ks.Memory() - fresh.Memory()
		if fresh.Close(); leaked != 0 {
			tr.fail("%d bytes stay in use without keys", leaked)
		}
	}
}
