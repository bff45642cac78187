package rdb_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log"
	"strings"

	"github.com/redisx/redisx/rdb"
)

// A dump of RDB 9 with the list "queue" and no checksum.
const queueDump = "REDIS0009\xfe\x00\x01\x05queue\x02\x04wash\x03dry\xff\x00\x00\x00\x00\x00\x00\x00\x00"

func ExampleReader_Entries() {
	r, err := rdb.NewReader(strings.NewReader(queueDump), rdb.ReaderOptions{})
	if err != nil {
		log.Fatal(err)
	}
	for entry, err := range r.Entries() {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(entry.Name, entry.Type, len(entry.Items), entry.Items[0].Value)
	}
	// Output: queue list 2 wash
}

func ExampleWriter_Put() {
	var dump bytes.Buffer
	w, err := rdb.NewWriter(&dump, rdb.WriterOptions{Format: rdb.Format{Version: 9}})
	if err != nil {
		log.Fatal(err)
	}
	// Errors stick, so it is enough to look at the last.
	_ = w.Put(&rdb.Entry{Name: "greeting", Type: rdb.TypeString, Value: "hello"})
	_ = w.Put(&rdb.Entry{Name: "user:1", Type: rdb.TypeHash, Items: []rdb.Item{{Name: "city", Value: "Oslo"}}})
	err = w.Close()
	fmt.Println(dump.Len(), err)
	// Output: 55 <nil>
}

func ExampleReader() {
	r, err := rdb.NewReader(strings.NewReader(queueDump), rdb.ReaderOptions{})
	if err != nil {
		log.Fatal(err)
	}
	for {
		rec, err := r.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			log.Fatal(err)
		}
		if rec.Kind != rdb.RecordKey {
			continue
		}
		fmt.Printf("%s is a %v\n", rec.Key.Name, rec.Key.Type)
		// An error here comes again from Next.
		for e, err := r.NextElement(); err == nil; e, err = r.NextElement() {
			fmt.Printf("- %s\n", e.Value)
		}
	}
	// Output:
	// queue is a list
	// - wash
	// - dry
}

// Convert a dump for Valkey 9.
func ExampleCopy() {
	r, err := rdb.NewReader(strings.NewReader(queueDump), rdb.ReaderOptions{Deep: true})
	if err != nil {
		log.Fatal(err)
	}
	var out bytes.Buffer
	w, err := rdb.NewWriter(&out, rdb.WriterOptions{Format: rdb.Format{Dialect: rdb.Valkey, Version: 80}})
	if err != nil {
		log.Fatal(err)
	}
	if err := rdb.Copy(w, r); err != nil {
		log.Fatal(err)
	}
	if err := w.Close(); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n", out.Bytes()[:9])
	// Output: VALKEY080
}

func ExampleWriter() {
	w, err := rdb.NewWriter(io.Discard, rdb.WriterOptions{Format: rdb.Format{Version: 11}})
	if err != nil {
		log.Fatal(err)
	}
	// Errors stick, so it is enough to look at the last.
	_, _ = w.BeginKey(&rdb.Key{Name: []byte("user:1"), Type: rdb.TypeHash, Len: 1, MinMemberExpiry: 4102444800000})
	_ = w.Element(&rdb.Element{Kind: rdb.ElementItem, Name: []byte("token"), Value: []byte("x"), ExpireAt: 4102444800000})
	_ = w.EndKey()
	fmt.Println(w.Close())
	// Output: key "user:1": Redis RDB 11 cannot hold hash field expiry
}

func ExamplePayloadEncoder() {
	encoder, err := rdb.NewPayloadEncoder(rdb.WriterOptions{Format: rdb.Format{Version: 9}})
	if err != nil {
		log.Fatal(err)
	}
	_, _ = encoder.BeginKey(&rdb.Key{Type: rdb.TypeString, Len: 1})
	_ = encoder.Element(&rdb.Element{Kind: rdb.ElementItem, Value: []byte("10")})
	if err := encoder.EndKey(); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%x\n", encoder.Bytes())
	// Output: 00c00a0900be6d06895a28000a
}

func ExampleSalvage() {
	cut := strings.NewReader(queueDump[:26])
	report, err := rdb.Salvage(nil, cut, cut.Size(), rdb.SalvageOptions{KeepPartial: true})
	if err != nil {
		log.Fatal(err)
	}
	for _, gap := range report.Gaps {
		fmt.Printf("bytes %d to %d: %d item of %s kept\n", gap.Start, gap.End, gap.KeptItems, gap.Key)
	}
	// Output: bytes 9 to 26: 1 item of queue kept
}

func ExampleFormatError() {
	r, err := rdb.NewReader(strings.NewReader(queueDump[:26]), rdb.ReaderOptions{})
	for err == nil {
		_, err = r.Next()
	}
	if damage, ok := errors.AsType[*rdb.FormatError](err); ok {
		fmt.Println(errors.Is(err, rdb.ErrTruncated), damage.Offset, string(damage.Key))
	}
	// Output: true 24 queue
}
