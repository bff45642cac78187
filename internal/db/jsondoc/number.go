package jsondoc

import (
	"bytes"
	"math"
	"math/big"
	"strconv"

	"github.com/redisx/redisx/internal/format/moduledata"
)

const errPacked Uncertain = "RedisJSON may hold that array of numbers in fewer bits"

// Increment is JSON.NUMINCRBY.
func (p *Plan) Increment(by Value) { p.calculate(by, false) }

// Multiply is JSON.NUMMULTBY.
func (p *Plan) Multiply(by Value) { p.calculate(by, true) }

func (p *Plan) calculate(by Value, multiplies bool) {
	operand := newNode(by.text)
	if !operand.isNumber() {
		p.doubtIf(true, "its operand is no number")
		return
	}
	for _, m := range p.targets((*node).isNumber) {
		p.doubtIf(p.dialects.mayBe(Redis84) && m.parent != nil && m.parent.isArray() && m.parent.fractions > 0, errPacked)
		redis, valkey := calculateAsRedis(m.node, operand, multiplies), calculateAsValkey(m.node, operand, multiplies)
		if p.dialects == Valkey {
			redis = valkey
		}
		p.doubtIf(redis == nil, "its result is out of range")
		p.doubtIf(p.dialects.mayBe(Valkey) && !bytes.Equal(redis, valkey), "RedisJSON and valkey-json give different numbers")
		p.replace(m, redis)
	}
}

func (n *node) integer() (int64, bool) {
	i, err := strconv.ParseInt(string(n.text), 10, 64)
	return i, err == nil
}

// calculateExactly returns nil unless both numbers are integers of 64 bits.
func calculateExactly(a, b *node, multiplies bool) *big.Int {
	x, isInteger := a.integer()
	y, isAlsoInteger := b.integer()
	switch {
	case !isInteger || !isAlsoInteger:
		return nil
	case multiplies:
		return new(big.Int).Mul(big.NewInt(x), big.NewInt(y))
	}
	return new(big.Int).Add(big.NewInt(x), big.NewInt(y))
}

func calculateFloat(a, b *node, multiplies bool) float64 {
	if multiplies {
		return a.float() * b.float()
	}
	return a.float() + b.float()
}

// calculateAsRedis keeps integers and floats apart. It returns nil where the releases
// differ, or refuse.
func calculateAsRedis(a, b *node, multiplies bool) []byte {
	exact, f := calculateExactly(a, b, multiplies), calculateFloat(a, b, multiplies)
	switch {
	case isOddInteger(a) || isOddInteger(b) || !moduledata.IsFinite(f), exact != nil && !exact.IsInt64():
		return nil
	case exact != nil:
		return exact.Append(nil, 10)
	}
	return moduledata.AppendFraction(nil, f, 64)
}

// isOddInteger reports what is written as an integer, and is none of 64 bits to RedisJSON.
func isOddInteger(n *node) bool {
	_, fits := n.integer()
	return !n.isFraction() && !fits || string(n.text) == "-0"
}

// calculateAsValkey multiplies only floats, and writes a float with 17 digits.
func calculateAsValkey(a, b *node, multiplies bool) []byte {
	exact, f := calculateExactly(a, b, multiplies), calculateFloat(a, b, multiplies)
	switch {
	case !multiplies && exact != nil && exact.IsInt64():
		return exact.Append(nil, 10)
	case !moduledata.IsFinite(f), multiplies && f == 1<<63: // the latter depends on the processor
		return nil
	case multiplies && f == math.Trunc(f) && f >= -1<<63 && f < 1<<63:
		return strconv.AppendInt(nil, int64(f), 10)
	}
	return strconv.AppendFloat(nil, f, 'g', 17, 64)
}

// clearNumber makes a number 0. For valkey-json a float stays one.
func (p *Plan) clearNumber(m *match) {
	if m.float() == 0 {
		return
	}
	p.doubtIf(p.dialects.mayBe(Redis84) && m.parent != nil && m.parent.isArray(), errPacked)
	_, isInteger := m.integer()
	switch {
	case isInteger || p.dialects.allOf(redisJSON):
		p.replace(m, []byte("0"))
	case m.isFraction() && p.dialects == Valkey:
		p.replace(m, []byte("0.0"))
	default:
		p.doubtIf(true, "RedisJSON and valkey-json give different numbers")
	}
}
