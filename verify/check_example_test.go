package verify_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/verify"
)

func ExampleCheckPath() {
	piped := strings.NewReader("*2\r\n$3\r\nSET\r\n$1\r\na\r\n")
	report, err := verify.CheckPath(context.Background(), "-", mixed.OpenOptions{Stdin: piped}, verify.CheckOptions{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("sound:", report.Sound())
	for _, f := range report.Findings {
		fmt.Println(f.Code, "at", f.Offset)
	}
	// Output:
	// sound: false
	// argument-count at 0
}

func ExampleInspect() {
	in, err := mixed.Open(context.Background(), "../testdata/servers/redis-7.0.rdb", mixed.OpenOptions{})
	if err != nil {
		log.Fatal(err)
	}
	defer in.Close()
	summary, err := verify.Inspect(in)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(summary.Header.Release, summary.Data.Keys)
	// Output: 7.0.15 709
}
