package ziplist

import (
	"errors"
	"fmt"

	"github.com/redisx/redisx/internal/encoding/listpack"
)

// ZipmapToListpack is ToListpack for the small hash of Redis 2.4 and before:
//
//	count (1 byte; from 254 on, unknown) | pair ... | 0xFF
//	pair: size | field | size | padding (1 byte) | value | that much padding
func ZipmapToListpack(buf, zm []byte) (lp []byte, entries int, err error) {
	if len(zm) < 2 || len(zm) > MaxSize || zm[len(zm)-1] != terminator {
		return buf, 0, errors.New("zipmap lacks its terminator")
	}
	lp = listpack.New(buf)
	for rest := zm[1 : len(zm)-1]; len(rest) > 0 || entries%2 == 1; entries++ {
		n, start := shortOrLong(rest)
		sized, padding := start > 0, 0
		if entries%2 == 1 {
			if start++; start <= len(rest) {
				padding = int(rest[start-1])
			}
		}
		if !sized || start+n+padding > len(rest) {
			return lp, 0, fmt.Errorf("zipmap pair %d has a bad length", entries/2)
		}
		lp, rest = listpack.Append(lp, listpack.Of(rest[start:start+n])), rest[start+n+padding:]
	}
	if declared := int(zm[0]); declared < longSize && declared != entries/2 {
		return lp, 0, fmt.Errorf("zipmap declares %d pairs, holds %d", declared, entries/2)
	}
	return lp, entries, nil
}
