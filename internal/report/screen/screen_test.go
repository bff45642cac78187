package screen

import (
	"strings"
	"testing"
)

func TestTableShortensTextAndKeepsNumbers(t *testing.T) {
	table := NewTable("KEY", ">SIZE", "TYPE")
	table.Add("a-rather-long-key-name", "1,234,567", "hash")
	table.Add("b\x1b", "7", "set")
	for width, want := range map[int]string{
		0:  "KEY                          SIZE  TYPE\na-rather-long-key-name  1,234,567  hash\nb\\x1b                           7  set\n",
		27: "KEY              SIZE  TYPE\na-rather-…  1,234,567  hash\nb\\x1b               7  set\n",
	} {
		var got strings.Builder
		if err := table.PrintWithin(&got, width); err != nil || got.String() != want {
			t.Errorf("width %d: %v\n%s\nwant\n%s", width, err, &got, want)
		}
	}
}
