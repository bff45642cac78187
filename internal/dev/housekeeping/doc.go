// Package housekeeping has only tests, which hold the tree to its own rules:
// the direction of imports, the places for unsafe code, and the manual's links.
package housekeeping
