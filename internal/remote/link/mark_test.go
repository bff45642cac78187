package link

import (
	"bufio"
	"bytes"
	"strings"
	"testing"
)

func TestMarkMayStraddleReads(t *testing.T) {
	const mark = "0123456789"
	for size := range 70 {
		text := strings.Repeat("0123", 20)[:size]
		var got bytes.Buffer
		_, err := got.ReadFrom(&markedDump{in: bufio.NewReaderSize(strings.NewReader(text+mark), 24), mark: []byte(mark)})
		if err != nil || got.String() != text {
			t.Errorf("got %q and %v, want %q", got.String(), err, text)
		}
	}
}
