package main

import (
	"strings"
	"testing"
)

func TestReportShowsFailuresAndSkipsOnly(t *testing.T) {
	const events = `{"Action":"output","Package":"x/a","Test":"TestFine","Output":"    a_test.go:1: chatter\n"}
{"Action":"pass","Package":"x/a","Test":"TestFine"}
{"Action":"output","Package":"x/a","Test":"TestJudged/redis-6.2","Output":"=== RUN   TestJudged/redis-6.2\n"}
{"Action":"output","Package":"x/a","Test":"TestJudged/redis-6.2","Output":"    a_test.go:2: skipped: redis-6.2 is not installed\n"}
{"Action":"output","Package":"x/a","Test":"TestJudged/redis-6.2","Output":"--- SKIP: TestJudged/redis-6.2 (0.00s)\n"}
{"Action":"skip","Package":"x/a","Test":"TestJudged/redis-6.2"}
{"Action":"output","Package":"x/a","Test":"TestBad","Output":"    a_test.go:3: wrong\n"}
{"Action":"fail","Package":"x/a","Test":"TestBad"}
{"Action":"output","Package":"x/a","Output":"FAIL x/a\n"}
{"Action":"build-output","Output":"b.go:1: undefined\n"}
{"Action":"output","Package":"x/c","Test":"TestHangs","Output":"panic: test timed out\n"}
`
	const want = `    a_test.go:3: wrong
FAIL x/a
b.go:1: undefined
panic: test timed out

SKIPPED, in whole or in part: redis-6.2 is not installed
    a.TestJudged
`
	var got strings.Builder
	if err := report(&got, strings.NewReader(events)); err != nil || got.String() != want {
		t.Errorf("got %v and\n%s\nwant\n%s", err, &got, want)
	}
}
