// Package verify answers questions about an input without changing it.
//
//	Question                               Call
//	is it sound, would a release load it   Check, or CheckPath for a whole directory
//	what does it hold                      Inspect
//	what would DEBUG DIGEST say            feed it to a Digester
//	how does it differ from another        Diff
//
// Inputs come from [mixed.Open], so each works on dumps, logs and directories,
// compressed or piped:
//
//	in, err := mixed.Open(ctx, "dump.rdb", mixed.OpenOptions{})
//	if err != nil { ... }
//	defer in.Close()
//	report, err := verify.Check(in, verify.CheckOptions{Target: "valkey-8"})
//
// For Check, damage is a [Finding] and no error. The others return it as a
// *[mixed.DamageError].
package verify
