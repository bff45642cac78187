package jsonout

import (
	"strings"
	"testing"
)

func TestSpellings(t *testing.T) {
	report := struct {
		Text, Binary   Bytes
		Absent, Empty  *Bytes
		None           List[int]
		Known, Unknown Time
	}{Text: Bytes("é"), Binary: Bytes{0xff}, Absent: OptionalBytes(nil), Empty: OptionalBytes([]byte{}), Known: 7}
	const want = `{"Text":"é","Binary":{"base64":"/w=="},"Absent":null,"Empty":"","None":[],"Known":7,"Unknown":null}`
	var out strings.Builder
	err := Document(&out, report)
	if got := strings.Join(strings.Fields(out.String()), ""); err != nil || got != want {
		t.Errorf("got %s, %v", got, err)
	}
}
