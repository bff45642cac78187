package bitmap

// Field is an integer of 1 to 64 bits (63 if unsigned) at any bit offset.
type Field struct {
	Offset int64
	Width  uint
	Signed bool
}

// Overflow says what becomes of a value that does not fit a field.
type Overflow uint8

// The overflow policies of BITFIELD.
const (
	Wrap Overflow = iota
	Saturate
	Fail
)

// End returns the length that a string needs to hold f.
func (f Field) End() int64 { return (f.Offset + int64(f.Width) + 7) >> 3 }

// Get reads f.
func (f Field) Get(b []byte) int64 {
	var v int64
	for i := range int64(f.Width) {
		v <<= 1
		if Get(b, f.Offset+i) {
			v |= 1
		}
	}
	return f.wrap(v)
}

// Set writes the low bits of v to f, which lies within b.
func (f Field) Set(b []byte, v int64) {
	for i := int64(f.Width) - 1; i >= 0; i-- {
		Set(b, f.Offset+i, v&1 == 1)
		v >>= 1
	}
}

// Fit returns what f holds after being set to v; ok is false if it fails.
func (f Field) Fit(v int64, policy Overflow) (result int64, ok bool) {
	// Redis takes some negative numbers for too large: all of them in an
	// unsigned field, and those whose distance from the maximum overflows.
	tooHigh := v > 0 || !f.Signed || f.highest()-v < 0
	return f.settle(v, f.wrap(v) == v, tooHigh, policy)
}

// Add returns what f holds after delta is added to its value old; ok is false
// if it fails.
func (f Field) Add(old, delta int64, policy Overflow) (result int64, ok bool) {
	sum := old + delta
	fits := (sum > old) == (delta > 0) && f.wrap(sum) == sum
	return f.settle(sum, fits, delta > 0, policy)
}

func (f Field) settle(v int64, fits, tooHigh bool, policy Overflow) (int64, bool) {
	switch {
	case fits || policy == Wrap:
		return f.wrap(v), true
	case policy == Fail:
		return 0, false
	case tooHigh:
		return f.highest(), true
	case f.Signed:
		return -f.highest() - 1, true
	}
	return 0, true
}

func (f Field) highest() int64 {
	if f.Signed {
		return 1<<(f.Width-1) - 1
	}
	return 1<<f.Width - 1
}

func (f Field) wrap(v int64) int64 {
	if f.Signed {
		return v << (64 - f.Width) >> (64 - f.Width)
	}
	return v & f.highest()
}
