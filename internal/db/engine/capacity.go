package engine

import "github.com/redisx/redisx/rdb"

// Capacity knows which data a server is able to save. Some kinds of data exist
// in the dumps of only some releases, so a command asks before it stores one.
type Capacity interface {
	// Admit returns an error if the data could not be saved with this feature in it.
	Admit(feature rdb.Feature) error
	// AdmitPayload does the same for the value in a payload of DUMP.
	AdmitPayload(payload []byte) error
}

// canSave reports whether the command may store a feature. On false it has
// replied with the error.
func (c *Call) canSave(feature rdb.Feature) bool {
	return !c.failed && (c.engine.Capacity == nil || c.accepts(c.engine.Capacity.Admit(feature)))
}

func (c *Call) canSavePayload(payload []byte) bool {
	return !c.failed && (c.engine.Capacity == nil || c.accepts(c.engine.Capacity.AdmitPayload(payload)))
}

// accepts never refuses a master's command, which has happened already.
func (c *Call) accepts(objection error) bool {
	if objection == nil || c.Session.Replaying {
		return true
	}
	c.Error("ERR The data could not be saved after this write: " + objection.Error())
	return false
}
