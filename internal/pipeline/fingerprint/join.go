package fingerprint

// Take adds the Sum of another Hasher to its own, and leaves that one empty.
func (h *Hasher) Take(other *Hasher) {
	h.sum = Sum{h.sum.Keys + other.sum.Keys, h.sum.Hash + other.sum.Hash}
	other.sum = Sum{}
}
