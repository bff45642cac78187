package rdb

import (
	"encoding/binary"
	"errors"
	"strconv"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/crc64"
)

// sealed gives a type code and value their version and checksum.
func sealed(body string, version uint16) []byte {
	payload := binary.LittleEndian.AppendUint16([]byte(body), version)
	return binary.LittleEndian.AppendUint64(payload, crc64.Update(0, payload))
}

func TestPayloadsGoThroughRedis(t *testing.T) {
	for _, s := range dumps(t) {
		if s.Name != "redis-7.0.rdb" {
			continue
		}
		client := load(t, s.file)
		want := client.State()
		encoder, err := NewPayloadEncoder(WriterOptions{Format: Format{Redis, 10}})
		must(t, err)
		var decoder PayloadDecoder
		for i, name := range client.Must("KEYS", "*").Strings() {
			payload, expiry := client.Must("DUMP", name).Str, max(client.Must("PEXPIRETIME", name).Int, 0)
			must(t, decoder.Decode(inForm{encoder, FormItems + Form(i%3)}, nil, []byte(payload)))
			client.Must("RESTORE", name, strconv.FormatInt(expiry, 10), string(encoder.Bytes()), "REPLACE", "ABSTTL")
		}
		redistest.SameState(t, client.State(), want)
	}
}

func TestFunctionPayloadsGoThroughRedis(t *testing.T) {
	const code = "#!lua name=lib\nredis.register_function('one', function() return 1 end)"
	client := redistest.Start(t).Connect()
	client.Must("FUNCTION", "LOAD", code)
	encoder, err := NewPayloadEncoder(WriterOptions{Format: Format{Redis, 10}})
	must(t, err)
	var decoder PayloadDecoder
	must(t, decoder.DecodeFunctions(encoder, []byte(client.Must("FUNCTION", "DUMP").Str)))
	client.Must("FUNCTION", "FLUSH")
	client.Must("FUNCTION", "RESTORE", string(encoder.Bytes()))
	if got := client.Must("FCALL", "one", "0").Int; got != 1 {
		t.Errorf("got %d", got)
	}
	if err := decoder.Decode(Discard{}, nil, encoder.Bytes()); !errors.Is(err, ErrCorrupt) {
		t.Errorf("as a value: %v", err)
	}
}

func TestBadPayloadsReachNoSink(t *testing.T) {
	var decoder PayloadDecoder
	bare := func(version uint16) []byte { return append(sealed("\x00\x01v", version)[:5], zeros[:8]...) }
	for _, c := range []struct {
		payload []byte
		want    error
	}{
		{[]byte("short"), ErrTruncated},
		{sealed("", 9), ErrTruncated},
		{bare(12), ErrChecksum},
		{sealed("\x00\x01v", 42), ErrUnsupported},
		{sealed("\x02\x00", 9), ErrCorrupt},
		{sealed("\x02\x03"+str("a", "b"), 9), ErrTruncated},
		{sealed("\x02\x02"+str("a", "a"), 9), ErrCorrupt},
		{sealed("\x20\x07"+str("a"), 15), ErrCorrupt},
		{bare(15), nil},
	} {
		got := newTranscript()
		err := decoder.Decode(got, &Key{Name: []byte("k"), DB: 2, ExpireAt: 7, HasExpiry: true}, c.payload)
		if !errors.Is(err, c.want) || (got.key == nil) != (err != nil) || err == nil && got.lines[0] != "2 k string @7: v" {
			t.Errorf("%q: got %v and %q, want %v", c.payload, err, got.lines, c.want)
		}
	}
}

func TestOnePayloadLeavesNothingToTheNext(t *testing.T) {
	var decoder PayloadDecoder
	got := newTranscript()
	must(t, decoder.Decode(got, nil, sealed("\x02\x01"+str("a")+subexpire("a", "7"), 9)))
	must(t, decoder.Decode(got, nil, sealed("\x02\x01"+str("a"), 10)))
	sameLines(t, got.lines, []string{"0  set: a@7", "0  set: a"})
}

func TestPayloadCodecsReuseTheirMemory(t *testing.T) {
	encoder, err := NewPayloadEncoder(WriterOptions{Format: Format{Redis, 11}})
	must(t, err)
	var decoder PayloadDecoder
	payload := sealed("\x04\x02"+str("f", strings.Repeat("v", 99), "g", "2"), 9)
	var dst Sink = inForm{encoder, FormBlocks}
	if n := testing.AllocsPerRun(5, func() { err = decoder.Decode(dst, nil, payload); encoder.Bytes() }); n != 0 || err != nil {
		t.Errorf("%v allocations, %v", n, err)
	}
}
