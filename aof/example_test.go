package aof_test

import (
	"errors"
	"fmt"
	"log"
	"strings"

	"github.com/redisx/redisx/aof"
)

func ExampleReader() {
	torn := "#TS:1700000000\r\n*2\r\n$4\r\nINCR\r\n$4\r\nhits\r\n*2\r\n$3\r\nDE"
	r := aof.NewReader(strings.NewReader(torn), aof.ReaderOptions{File: "appendonly.aof"})
	for {
		cmd, err := r.Next()
		if errors.Is(err, aof.ErrTruncated) {
			fmt.Println(err)
			fmt.Println("sound up to", r.LastGood())
		}
		if err != nil { // io.EOF at a clean end
			break
		}
		fmt.Printf("%d %s\n", cmd.Time, cmd.Args)
	}
	// Output:
	// 1700000000 [INCR hits]
	// appendonly.aof: offset 44: the file ends inside an argument
	// sound up to 40
}

func ExampleWriter() {
	var out strings.Builder
	w := aof.NewWriter(&out)
	w.Begin(3)
	w.ArgString("INCRBY")
	w.Arg([]byte("hits"))
	w.ArgInt(5)
	if err := w.Flush(); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%q\n", out.String())
	// Output: "*3\r\n$6\r\nINCRBY\r\n$4\r\nhits\r\n$1\r\n5\r\n"
}

func ExampleParseManifest() {
	m, err := aof.ParseManifest([]byte("file log.3.incr.aof seq 3 type i\nfile log.1.base.rdb seq 1 type h\nfile log.2.base.rdb seq 2 type b\n"))
	if err != nil {
		log.Fatal(err)
	}
	for _, part := range m.LoadOrder() {
		fmt.Println(part.Type, part.Name)
	}
	// Output:
	// base log.2.base.rdb
	// incr log.3.incr.aof
}
