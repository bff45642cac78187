package debug

import (
	"fmt"
	"testing"

	"github.com/redisx/redisx/internal/db/keyspace"
)

func TestReloadWithoutFlushKeepsWhatTheDumpLacks(t *testing.T) {
	holding := func(value string, names ...string) *keyspace.Keyspace {
		ks := keyspace.New()
		t.Cleanup(ks.Close)
		for _, name := range names {
			ks.DB(2).AddString([]byte(name), []byte(value), 0, false)
			ks.Libraries = append(ks.Libraries, []byte("#!lua name="+name+"\n"+value))
		}
		return ks
	}
	dump, live := holding("dump", "both"), holding("live", "both", "new")
	if carryOver(holding("dump", "both"), live, false) == nil {
		t.Error("a name that both have needs MERGE")
	}
	if err := carryOver(dump, live, true); err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprintf("%s %s %q", dump.DB(2).Find([]byte("both")).Bytes(), dump.DB(2).Find([]byte("new")).Bytes(), dump.Libraries)
	if want := `dump live ["#!lua name=both\ndump" "#!lua name=new\nlive"]`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
