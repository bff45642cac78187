package sandbox

import (
	"math"
	"math/bits"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// rand48 is the generator of POSIX's lrand48, which Redis uses on every system.
type rand48 uint64

func (r *rand48) next() uint64 {
	*r = (*r*0x5deece66d + 0xb) & (1<<48 - 1)
	return uint64(*r >> 17)
}

// Seed restarts math.random, as math.randomseed does.
func (s *Sandbox) Seed(seed int32) { s.random = rand48(uint32(seed))<<16 | 0x330e }

func (s *Sandbox) randomNumber(l *lua.LState) int {
	r := float64(s.random.next()%math.MaxInt32) / math.MaxInt32
	low, count := 1, l.GetTop()
	switch count {
	case 0:
		return pushNumber(l, r)
	case 1:
	case 2:
		low = checkInt(l, 1)
	default:
		l.RaiseError("wrong number of arguments")
	}
	high := checkInt(l, count)
	if low > high {
		l.ArgError(count, "interval is empty")
	}
	return pushNumber(l, math.Floor(r*float64(high-low+1))+float64(low))
}

// log10 is exact for powers of ten, with which scripts count digits.
func log10(x float64) float64 {
	result := math.Log10(x)
	if whole := math.Round(result); math.Abs(whole) < 300 && math.Pow10(int(whole)) == x {
		return whole
	}
	return result
}

func (s *Sandbox) mathLibrary() *lua.LTable {
	const radiansPerDegree = math.Pi / 180
	functions := Functions{
		"random":     s.randomNumber,
		"randomseed": func(l *lua.LState) int { s.Seed(int32(checkInt(l, 1))); return 0 },
		"min":        extreme(func(a, b float64) bool { return a < b }),
		"max":        extreme(func(a, b float64) bool { return a > b }),
		"ldexp":      func(l *lua.LState) int { return pushNumber(l, math.Ldexp(checkNumber(l, 1), checkInt(l, 2))) },
		"frexp": func(l *lua.LState) int {
			fraction, exponent := math.Frexp(checkNumber(l, 1))
			return pushNumber(l, fraction) + pushNumber(l, exponent)
		},
		"modf": func(l *lua.LState) int {
			whole, fraction := math.Modf(checkNumber(l, 1))
			return pushNumber(l, whole) + pushNumber(l, fraction)
		},
	}
	for name, f := range map[string]func(float64) float64{
		"abs": math.Abs, "ceil": math.Ceil, "floor": math.Floor, "sqrt": math.Sqrt,
		"exp": math.Exp, "log": math.Log, "log10": log10,
		"sin": math.Sin, "cos": math.Cos, "tan": math.Tan, "asin": math.Asin, "acos": math.Acos, "atan": math.Atan,
		"sinh": math.Sinh, "cosh": math.Cosh, "tanh": math.Tanh,
		"rad": func(x float64) float64 { return x * radiansPerDegree },
		"deg": func(x float64) float64 { return x / radiansPerDegree },
	} {
		functions[name] = func(l *lua.LState) int { return pushNumber(l, f(checkNumber(l, 1))) }
	}
	for name, f := range map[string]func(a, b float64) float64{
		"pow": math.Pow, "fmod": math.Mod, "mod": math.Mod, "atan2": math.Atan2,
	} {
		functions[name] = func(l *lua.LState) int { return pushNumber(l, f(checkNumber(l, 1), checkNumber(l, 2))) }
	}
	library := s.Table(functions)
	library.RawSetString("pi", lua.LNumber(math.Pi))
	library.RawSetString("huge", lua.LNumber(math.Inf(1)))
	return library
}

func extreme(beats func(a, b float64) bool) lua.LGFunction {
	return func(l *lua.LState) int {
		best := checkNumber(l, 1)
		for i := 2; i <= l.GetTop(); i++ {
			if f := checkNumber(l, i); beats(f, best) {
				best = f
			}
		}
		return pushNumber(l, best)
	}
}

// checkBits reads a number modulo 2^32. The addition rounds it to a whole
// number in the low bits of the significand.
func checkBits(l *lua.LState, n int) uint32 {
	return uint32(math.Float64bits(checkNumber(l, n) + (1<<52 + 1<<51)))
}

// bitFunctions is the interface of LuaBitOp.
func bitFunctions() Functions {
	functions := Functions{"tohex": toHex}
	for name, f := range map[string]func(uint32) uint32{
		"tobit": func(a uint32) uint32 { return a },
		"bnot":  func(a uint32) uint32 { return ^a },
		"bswap": bits.ReverseBytes32,
	} {
		functions[name] = func(l *lua.LState) int { return pushNumber(l, int32(f(checkBits(l, 1)))) }
	}
	for name, f := range map[string]func(a, b uint32) uint32{
		"band": func(a, b uint32) uint32 { return a & b },
		"bor":  func(a, b uint32) uint32 { return a | b },
		"bxor": func(a, b uint32) uint32 { return a ^ b },
	} {
		functions[name] = func(l *lua.LState) int {
			result := checkBits(l, 1)
			for i := 2; i <= l.GetTop(); i++ {
				result = f(result, checkBits(l, i))
			}
			return pushNumber(l, int32(result))
		}
	}
	for name, f := range map[string]func(a uint32, n int) uint32{
		"lshift":  func(a uint32, n int) uint32 { return a << n },
		"rshift":  func(a uint32, n int) uint32 { return a >> n },
		"arshift": func(a uint32, n int) uint32 { return uint32(int32(a) >> n) },
		"rol":     bits.RotateLeft32,
		"ror":     func(a uint32, n int) uint32 { return bits.RotateLeft32(a, -n) },
	} {
		functions[name] = func(l *lua.LState) int {
			return pushNumber(l, int32(f(checkBits(l, 1), int(checkBits(l, 2)&31))))
		}
	}
	return functions
}

func toHex(l *lua.LState) int {
	value, width, digits := checkBits(l, 1), int64(8), "0123456789abcdef"
	if l.GetTop() > 1 {
		width = int64(int32(checkBits(l, 2)))
	}
	if width < 0 {
		width, digits = -width, strings.ToUpper(digits)
	}
	text := make([]byte, min(width, 8))
	for i := len(text) - 1; i >= 0; i, value = i-1, value>>4 {
		text[i] = digits[value&15]
	}
	return pushString(l, text)
}
