package aof

import (
	"bytes"
	"testing"
)

func TestMillisecondsHoldUntilTheNextStamp(t *testing.T) {
	const ping = "*1\r\n$4\r\nPING\r\n"
	var log bytes.Buffer
	w := NewWriter(&log)
	w.TimestampMilli(100_250)
	if err := w.Flush(); err != nil || log.String() != "#TS:100\r\n#MS:100250\r\n" {
		t.Fatalf("wrote %q, %v", &log, err)
	}
	log.WriteString(ping + "#MS:soon\r\n" + ping + "#TS:101\r\n" + ping + "#MS:102007\r\n" + ping)
	r := NewReader(&log, ReaderOptions{})
	for _, want := range [][2]int64{{100, 100_250}, {100, 100_250}, {101, 0}, {102, 102_007}} {
		c, err := r.Next()
		if err != nil || [2]int64{c.Time, c.TimeMilli} != want {
			t.Fatalf("got %+v, %v; want %v", c, err, want)
		}
	}
}
