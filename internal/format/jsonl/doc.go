// Package jsonl writes a data set as JSON Lines, and reads it back with nothing
// lost. docs/export.md has the schema:
//
//	{"type":"header","schema":1,"dialect":"redis","rdb_version":12,"server":"redis","release":"7.4.1"}
//	{"db":0,"key":"greeting","type":"string","expire_at":4102444800000,"value":"hello"}
//	{"db":0,"key":"user:1","type":"hash","value":[{"name":"photo","value":{"base64":"/9j/"}}]}
//	{"type":"end"}
//
// No line depends on another, and no count is stored, so lines and items can be
// removed, added and reordered. No number is one that a 64-bit float would round.
package jsonl

import "github.com/redisx/redisx/rdb"

// Schema is the version of the schema that is written, and the newest that is read.
const Schema = 1

// maxExact is the largest integer that every JSON tool keeps.
const maxExact = 1<<53 - 1

// The types of the lines that are not keys.
const (
	lineHeader     = "header"
	lineEnd        = "end"
	lineAux        = "aux"
	lineFunction   = "function"
	lineModuleAux  = "module_aux"
	lineServerData = "server_data"
)

var dialects = [...]string{
	rdb.Redis: "redis", rdb.Valkey: "valkey", rdb.Dragonfly: "dragonfly", rdb.KeyDB: "keydb", rdb.Enterprise: "enterprise",
}
