package compression

import (
	"errors"
	"io"
	"strings"
	"testing"
)

func TestGzipMembersAndPadding(t *testing.T) {
	var packed strings.Builder
	w, err := NewWriter(&packed, ".gz")
	if err != nil {
		t.Fatal(err)
	}
	if _, err := io.WriteString(w, "data"); errors.Join(err, w.Close()) != nil {
		t.Fatal("cannot compress")
	}
	member, zeros := packed.String(), strings.Repeat("\x00", 512)
	for name, c := range map[string]struct {
		file, want string
		damaged    bool
	}{
		"two members":        {member + member, "datadata", false},
		"padded":             {member + member + zeros, "datadata", false},
		"a hole":             {member + zeros + member, "data", true},
		"cut in next header": {member + member[:1], "data", true},
		"cut in the trailer": {member[:len(member)-1], "data", true},
	} {
		r, err := NewReader(strings.NewReader(c.file))
		if err != nil {
			t.Fatal(err)
		}
		got, err := io.ReadAll(r)
		if r.Close(); string(got) != c.want || errors.As(err, new(*DamageError)) != c.damaged {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}
