package repair

// MarkIncomplete is for a repair that is done elsewhere, such as that of an archive. It
// says that a part of unknown size is gone.
func MarkIncomplete(r *RepairReport) { r.incomplete = true }
