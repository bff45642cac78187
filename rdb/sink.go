package rdb

// Form is how a sink wants a value delivered.
type Form uint8

// The forms of a value.
const (
	// FormSkip delivers nothing, and EndKey is not called.
	FormSkip Form = iota
	// FormItems delivers items and stream entries one by one, never blocks.
	FormItems
	// FormBlocks delivers listpacks, intsets and stream nodes whole where the
	// key is Packed, and items otherwise. In a packed list, an item too large
	// for a listpack comes as an item and counts as a block.
	FormBlocks
	// FormRaw delivers the stored bytes. A sink may ask for it only where the
	// key has an Encoding.
	FormRaw
)

// Sink takes a data set record by record. Everything that consumes data is a
// Sink, so any producer can feed any consumer.
//
// Arguments and the bytes that they point to are borrowed until the call
// returns, except that a Key stays valid until EndKey. A sink does not change
// them. An error stops the producer, which returns it.
type Sink interface {
	// Record takes any record but a key.
	Record(*Record) error
	BeginKey(*Key) (Form, error)
	Element(*Element) error
	EndKey() error
}

// Discard is a Sink that skips every value and ignores all else. Embed it in a
// sink that needs only some of the methods.
type Discard struct{}

// Record does nothing.
func (Discard) Record(*Record) error { return nil }

// BeginKey returns FormSkip.
func (Discard) BeginKey(*Key) (Form, error) { return FormSkip, nil }

// Element does nothing.
func (Discard) Element(*Element) error { return nil }

// EndKey does nothing.
func (Discard) EndKey() error { return nil }
