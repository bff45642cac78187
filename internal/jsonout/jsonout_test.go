package jsonout

import (
	"strings"
	"testing"
)

func TestBytesAndEmptyLists(t *testing.T) {
	var got strings.Builder
	err := Line(&got, []List[Bytes]{nil, {Bytes("é\n"), Bytes("\xff"), nil}})
	if want := `[[],["é\n",{"base64":"/w=="},""]]` + "\n"; err != nil || got.String() != want {
		t.Errorf("got %s, %v; want %s", &got, err, want)
	}
}
