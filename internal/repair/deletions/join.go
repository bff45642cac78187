package deletions

import (
	"bytes"
	"cmp"
	"slices"
)

// counts reports whether a run is unlike the coming and going of its family.
func (r *run) counts() bool {
	switch {
	case r.peak <= 2*r.usual:
		return false
	case r.gone > 0 && 2*r.peak > r.Keys:
		return true
	}
	return 2*r.peak > r.Keys && (r.peak >= leastRefilled || r.largest >= leastKeys)
}

// join makes one burst of the runs that belong together, if they are enough.
func join(runs []*run) (burst Burst, found bool) {
	prefix := prefixOfMost(runs)
	var first *run
	var keys, end int64
	for _, r := range runs {
		if !bytes.HasPrefix(r.Prefix, prefix) {
			continue
		}
		keys, end = keys+r.Keys, max(end, r.end.second)
		if first == nil || r.start.command < first.start.command {
			first = r
		}
	}
	if keys < leastKeys || first.Time != 0 && keys < leastRate*(end-first.Time) {
		return Burst{}, false
	}
	burst = first.Burst
	burst.Keys, burst.Prefix = keys, prefix
	return burst, true
}

// prefixOfMost passes over the few keys that other clients deleted meanwhile.
func prefixOfMost(runs []*run) []byte {
	if len(runs) == 0 {
		return nil
	}
	var all int64
	for _, r := range runs {
		all += r.Keys
	}
	largest := slices.MaxFunc(runs, func(a, b *run) int { return cmp.Compare(a.Keys, b.Keys) })
	for prefix := wholeWords(largest.Prefix); len(prefix) > 0; prefix = prefix[:lastWord(prefix[:len(prefix)-1])] {
		var keys int64
		for _, r := range runs {
			if bytes.HasPrefix(r.Prefix, prefix) {
				keys += r.Keys
			}
		}
		if 10*keys >= 9*all {
			return prefix
		}
	}
	return nil
}

// lastWord returns where the part of a name after its last separator starts.
func lastWord(name []byte) int {
	for i, b := range slices.Backward(name) {
		if b == ':' || b == '/' || b == '|' || b == '#' {
			return i + 1
		}
	}
	return 0
}

// wholeWords keeps the keys from order:100 to order:199 from seeming to be order:1.
func wholeWords(prefix []byte) []byte {
	if end := lastWord(prefix); end > 0 {
		return prefix[:end]
	}
	return bytes.TrimRight(prefix, "0123456789")
}

func familyOf(key []byte) []byte {
	key = key[:min(len(key), maxPrefix)]
	if digit := slices.IndexFunc(key, func(b byte) bool { return b-'0' <= 9 }); digit >= 0 {
		key = key[:digit]
	}
	return key[:lastWord(key)]
}

func commonPrefix(a, b []byte) []byte {
	n := 0
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return a[:n]
}
