package verify_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/verify"
)

func ExampleDigester() {
	in, err := mixed.Open(context.Background(), "../testdata/servers/redis-7.4.rdb", mixed.OpenOptions{})
	if err != nil {
		log.Fatal(err)
	}
	defer in.Close()
	var digester verify.Digester
	if err := in.Feed(&digester); err != nil {
		log.Fatal(err)
	}
	fmt.Println(digester.Sum(), digester.Keys())
	// Output: b865bff79aee5e7a67e7263441cdf00db226da9b 730
}

func ExampleDiff() {
	open := func(commands string) *mixed.Input {
		in, err := mixed.Open(context.Background(), "-", mixed.OpenOptions{Stdin: strings.NewReader(commands)})
		if err != nil {
			log.Fatal(err)
		}
		return in
	}
	const hset = "*4\r\n$4\r\nHSET\r\n$6\r\nuser:1\r\n$4\r\nplan\r\n"
	a, b := open(hset+"$4\r\nfree\r\n"), open(hset+"$3\r\npro\r\n")
	defer a.Close()
	defer b.Close()

	report, err := verify.Diff(a, b, verify.DiffOptions{MaxChanges: 10})
	if err != nil {
		log.Fatal(err)
	}
	for _, d := range report.Differences {
		fmt.Printf("%s %s %v\n", d.Key, d.Kind, d.Changes)
	}
	// Output: user:1 changed [field plan: free -> pro]
}
