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

func TestControlsAreEscapedInEveryString(t *testing.T) {
	const hazards = "é\x1b\x7f\u009b\u202e\u2066\ufeff"
	report := struct {
		Key   Bytes
		Paths List[string]
		Names map[string]int
	}{Bytes(hazards), List[string]{hazards}, map[string]int{hazards: 1}}
	var out strings.Builder
	err := Document(&out, report)
	if got := out.String(); err != nil || strings.Count(got, `"é\u001b\u007f\u009b\u202e\u2066\ufeff"`) != 3 || !strings.HasSuffix(got, "\n}\n") {
		t.Errorf("got %q, %v", got, err)
	}
}
