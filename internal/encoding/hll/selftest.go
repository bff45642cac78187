package hll

import (
	"encoding/binary"
	"fmt"
	"math"
)

// SelfTest counts a million elements in a sketch that starts sparse and in one
// that starts dense. At every power of ten the two must agree, and be within
// six standard errors of the truth.
func SelfTest(sparseLimit int) error {
	sketches := [2]Sketch{New(nil), New(nil)}
	limits := [2]int{sparseLimit, 0}
	var element [8]byte
	for added, checkAt := uint64(1), uint64(1); added <= 1e6; added++ {
		binary.LittleEndian.PutUint64(element[:], added)
		var counts [2]uint64
		for i, s := range sketches {
			s, _, err := s.Add(element[:], limits[i])
			if err == nil && added == checkAt {
				counts[i], _, err = s.Count()
			}
			if err != nil {
				return err
			}
			sketches[i] = s
		}
		if added < checkAt {
			continue
		}
		tolerance := math.Ceil(6 * 1.04 / math.Sqrt(RegisterCount) * float64(added))
		if counts[0] != counts[1] || math.Abs(float64(counts[0])-float64(added)) > tolerance {
			return fmt.Errorf("%d elements counted as %d (sparse) and %d (dense)", added, counts[0], counts[1])
		}
		checkAt *= 10
	}
	return nil
}
