package jsonl

import (
	"fmt"
	"strings"
	"testing"
)

// many joins more items than a container keeps nodes for. Each is made from its number.
func many(item string) string {
	items := make([]string, maxUnfolded+100)
	for i := range items {
		items[i] = strings.ReplaceAll(item, "#", fmt.Sprint(i+1))
	}
	return strings.Join(items, ",")
}

func TestLargeValuesAreReadLikeSmallOnes(t *testing.T) {
	for _, c := range []struct{ kind, value, want string }{
		{"list", `[` + many(`"\u0041\"#",{"base64":"/w=="}`) + `]`, many(`"A\"#",{"base64":"/w=="}`)},
		{"set", `[` + many(`{"m\u0065mber":"\\n#","\u0065xpire_at":"\u0031#"}`) + `]`, many(`{"member":"\\n#","expire_at":1#}`)},
		{"hash", `{` + many(`"f\t#" : "v\n#"`) + `}`, many(`{"name":"f\t#","value":"v\n#"}`)},
		{"stream", `{` + many(`"_\u0023#":[1]`) + `,"entries":[{"id":"1-1","fields":[` + many(`{"name":"\t#","value":"v"}`) + `]},` + many(`{"id":"2-#","fields":[{"name":"f","value":"#"}]}`) + `]}`,
			many(`{"name":"\t#","value":"v"}`) + `]},` + many(`{"id":"2-#","fields":[{"name":"f","value":"#"}]}`)},
	} {
		got, err := normalize(`{"value":` + c.value + `,"type":"` + c.kind + `","key":"k"} {"type":"string","key":"next","value":"1"}`)
		if err != nil || !strings.Contains(got, c.want) || !strings.Contains(got, `"next"`) {
			t.Errorf("%s: got %.300s, %v", c.kind, got, err)
		}
	}
}

func TestFaultsInLargeValuesAreFound(t *testing.T) {
	for line, want := range map[string]string{
		`"set","value":[` + many(`"m#"`) + `,"\u006d7"]`:        `repeated member "m7"`,
		`"hash","value":{` + many(`"f#":"v"`) + `,"f7":"v"}`:    `repeated field "f7"`,
		`"list","value":[` + many(`"m#"`) + `,"\x"]`:            "an escape of JSON",
		`"stream","value":{` + many(`"_#":1`) + `,"entrys":[]}`: `unknown field "entrys"`,
	} {
		if _, err := normalize(`{"key":"k","type":` + line + `}`); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
