package catalogue

import (
	"bytes"
	"slices"
	"testing"
)

func TestReach(t *testing.T) {
	for text, want := range map[string]Reach{
		"SELECT 1": NoKey, "FUNCTION FLUSH": NoKey, "DEL a b": EachKey, "MSET a 1 b 2": EachKey, "MSET a 1 b": NamedKeys,
		"MSETNX a 1 b 2": NamedKeys, "MOVE a 1": NamedKeys, "COPY a b DB 2": NamedKeys, "SORT a BY nosort GET # STORE b": NamedKeys,
		"JSON.SET a $ 1": NamedKeys, "FLUSHDB": EveryKey, "SWAPDB 0 1": EveryKey, "CLUSTER FLUSHSLOT 1": EveryKey,
		"SORT a BY w* STORE b": MatchingKeys, "EVAL s 1 a": AnyKey, "JSON.NEW a": AnyKey,
	} {
		args := bytes.Fields([]byte(text))
		command, err := Resolve(args)
		if err != nil || command.Reach(args) != want {
			t.Errorf("%s: got %v, %v; want %v", text, command.Reach(args), err, want)
		}
	}
	got := Named("sort").Patterns(bytes.Fields([]byte("SORT a BY w_*_x GET # GET h*->f")))
	if want := []Pattern{{"w_", "_x"}, {"h", "->"}, {"h", ""}}; !slices.Equal(got, want) {
		t.Errorf("got the patterns %q", got)
	}
}
