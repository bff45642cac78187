package endpoint

import (
	"strings"
	"testing"
)

func TestParseURL(t *testing.T) {
	for url, want := range map[string]string{
		"redis://host":                              "tcp host:6379  env",
		"redis://u:p%40@[::1]:7/":                   "tcp [::1]:7 u p@",
		"rediss://u@host/0":                         "tcp host:6379 u env",
		"unix:///run/r.sock":                        "unix /run/r.sock  env",
		"valkey://host":                             "tcp host:6379  env",
		"valkeys://host:1":                          "tcp host:1  env",
		"redis+sentinel://h/main":                   "tcp h:26379  env",
		"redis+sentinel://u:a,b@h:1,[::1],i:2/main": "tcp h:1,[::1]:26379,i:2 u a,b",
		"redis+sentinel://h":                        "",
		"redis+sentinel://h,/m":                     "",
		"unix+sentinel:///s":                        "",
		"redis://host/3":                            "",
		"redis://host?db=1":                         "",
		"redis://":                                  "",
		"unix://run/r.sock":                         "",
		"host:6379":                                 "",
	} {
		e, err := ParseURL(url, Access{Password: "env"})
		if got := strings.Join([]string{e.network, e.address, e.user, e.password}, " "); (err != nil) != (want == "") || err == nil && got != want {
			t.Errorf("%s: got %q and %v, want %q", url, got, err, want)
		}
	}
}
