// Package verify answers questions about an input without changing it: is it
// sound ([Check]), what does it hold ([Inspect]), and is its data the same as
// another's (Digest, Diff).
//
// Inputs come from package mixed, so each works on dumps, logs and directories,
// compressed or piped.
package verify
