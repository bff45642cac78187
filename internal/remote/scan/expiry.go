package scan

import (
	"time"

	"github.com/redisx/redisx/internal/remote/link"
)

// What PTTL and PEXPIRETIME give in place of a time.
const (
	noExpiry = -1
	noKey    = -2
)

// expiry is a time in Unix milliseconds, or noExpiry or noKey.
type expiry struct {
	at int64
	// exact is false if the server's clock moved on while the time was worked out.
	exact bool
}

// askExpiry adds the commands that tell when a key expires, and returns their number.
// Before 7.0 a server tells only the time left. That gives the exact time if its clock
// shows the same millisecond before and after.
func (r *Reader) askExpiry(q *request, name string, withClock bool) int {
	switch {
	case r.hasExpireTime:
		q.add("PEXPIRETIME", name)
	case withClock && r.hasTime:
		q.add("TIME")
		q.add("PTTL", name)
		q.add("TIME")
		return 3
	default:
		q.add("PTTL", name)
	}
	return 1
}

// expiryIn reads the replies to askExpiry.
func (r *Reader) expiryIn(replies []link.Reply) expiry {
	told := replies[len(replies)/2].Int()
	switch {
	case r.hasExpireTime || told < 0:
		return expiry{told, true}
	case len(replies) == 1:
		return expiry{time.Now().UnixMilli() + told, !r.hasTime}
	}
	before, after := milliseconds(replies[0]), milliseconds(replies[2])
	return expiry{after + told, before == after}
}

func milliseconds(clock link.Reply) int64 {
	if len(clock.Elems) != 2 {
		return time.Now().UnixMilli()
	}
	return clock.Elems[0].Int()*1000 + clock.Elems[1].Int()/1000
}

// exactExpiry asks until the answer is exact, which the first nearly always is.
func (r *Reader) exactExpiry(name string) (e expiry, err error) {
	const tries = 100
	for range tries {
		var q request
		r.askExpiry(&q, name, true)
		replies, err := r.ask(&q)
		if err == nil {
			err = firstRefusal(replies)
		}
		if err != nil {
			return e, err
		}
		if e = r.expiryIn(replies); e.exact {
			break
		}
	}
	return e, nil
}

// sameExpiry reports whether two answers may be of one version of a key.
func (r *Reader) sameExpiry(a, b expiry) bool {
	return a.at == b.at || !r.hasExpireTime && a.at >= 0 && b.at >= 0
}
