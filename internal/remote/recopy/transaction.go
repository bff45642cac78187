package recopy

import (
	"errors"
	"strconv"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/remote/translate"
)

// transaction reads some keys and the offset, with no write between them.
type transaction struct {
	master int
	keys   []translate.Key
	asking bool
	// commands counts those that were sent.
	commands int

	copies  []Copy
	refusal error
}

var errOddReply = errors.New("the reply to EXEC is not that of its commands")

func (tx *transaction) selects(nth int) bool { return nth == 0 || tx.keys[nth].DB != tx.keys[nth-1].DB }

func (tx *transaction) appendTo(request []byte, tellsExpiry bool) []byte {
	tx.commands = 0
	add := func(words ...string) {
		request = aof.AppendCommand(request, words...)
		tx.commands++
	}
	if tx.asking {
		add("ASKING")
	}
	add("MULTI")
	for nth, key := range tx.keys {
		if tx.selects(nth) {
			add("SELECT", strconv.Itoa(key.DB))
		}
		add("DUMP", key.Name)
		if tellsExpiry {
			add("PEXPIRETIME", key.Name)
		} else {
			add("PTTL", key.Name)
			add("TIME")
		}
	}
	add("INFO", "replication")
	add("EXEC")
	return request
}

func (tx *transaction) take(replies []link.Reply, tellsExpiry bool) {
	results := replies[len(replies)-1].Elems
	for _, list := range [][]link.Reply{replies, results} {
		for i := range list {
			if tx.refusal = list[i].Err(); tx.refusal != nil {
				return
			}
		}
	}
	framing := 2 // MULTI and EXEC
	if tx.asking {
		framing++
	}
	if len(results) != tx.commands-framing {
		tx.refusal = errOddReply
		return
	}
	info := endpoint.ParseInfo(results[len(results)-1].Text)
	offset, ok := info.Int("master_repl_offset")
	if !ok {
		tx.refusal = &DeniedError{errors.New("INFO does not tell master_repl_offset")}
		return
	}
	for nth, key := range tx.keys {
		if tx.selects(nth) {
			results = results[1:]
		}
		found := Copy{Key: key, Master: tx.master, ID: info["master_replid"], Offset: offset}
		payload, expiry := results[0].Text, results[1].Int()
		results = results[2:]
		if !tellsExpiry {
			if clock := results[0].Elems; expiry >= 0 && len(clock) == 2 {
				expiry += clock[0].Int()*1000 + clock[1].Int()/1000
			}
			results = results[1:]
		}
		if payload != "" {
			found.Payload, found.ExpireAt = []byte(payload), max(expiry, 0)
		}
		tx.copies = append(tx.copies, found)
	}
}
