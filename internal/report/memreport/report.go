// Package memreport adds up what keys take in a server's memory, over any number
// of inputs and in bounded memory, and shows the result as text or as a web page.
package memreport

import (
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/memreport/prefixtree"
)

// Report is the result, as --json prints it.
type Report struct {
	Total
	Allocator  string                           `json:"allocator"`
	Inputs     jsonout.List[*Input]             `json:"inputs"`
	Types      jsonout.List[Group]              `json:"types"`
	Encodings  jsonout.List[Group]              `json:"encodings"`
	Databases  jsonout.List[Group]              `json:"databases"`
	Biggest    jsonout.List[KeyInfo]            `json:"biggest"`
	Prefixes   *prefixtree.Prefix               `json:"prefixes"`
	Patterns   jsonout.List[prefixtree.Pattern] `json:"patterns"`
	Expiry     jsonout.List[Group]              `json:"expiry"`
	Idle       jsonout.List[Group]              `json:"idle_times"`
	Idlest     jsonout.List[KeyInfo]            `json:"idlest"`
	Frequency  jsonout.List[Group]              `json:"frequency"`
	Hottest    jsonout.List[KeyInfo]            `json:"hottest"`
	SlotsUsed  int                              `json:"slots_used"`
	SlotRanges jsonout.List[Group]              `json:"slot_ranges"`
	Slots      jsonout.List[Group]              `json:"heaviest_slots"`
	// Cluster says that the slots are worth showing.
	Cluster bool `json:"cluster"`
	// Growth is nil without a baseline.
	Growth *Growth `json:"growth"`
	// Warnings say where the figures are rough.
	Warnings jsonout.List[string] `json:"warnings"`
}

// Total is the used_memory of one or more servers.
type Total struct {
	Keys int64 `json:"keys"`
	// TotalBytes is the sum of the keys, the spare slots in the databases' tables,
	// and what a server takes with no data.
	TotalBytes  int64 `json:"total_bytes"`
	KeyBytes    int64 `json:"key_bytes"`
	TableBytes  int64 `json:"table_bytes"`
	ServerBytes int64 `json:"server_bytes"`
}

// Input is one server's data.
type Input struct {
	Path      string `json:"input"`
	Model     string `json:"model"`
	Allocator string `json:"allocator"`
	// ModelError bounds the model's error in percent, if that has been measured.
	ModelError *float64 `json:"model_error_percent"`
	Total
	// RecordedBytes is the used_memory that the server noted in its dump.
	RecordedBytes *int64 `json:"recorded_bytes"`
	// AsOf is the Unix second from which expiry times are counted.
	AsOf int64 `json:"as_of"`
}

// Group adds up the keys that have something in common.
type Group struct {
	Name  string `json:"name"`
	Keys  int64  `json:"keys"`
	Bytes int64  `json:"bytes"`
}

// KeyInfo is a key that stands out.
type KeyInfo struct {
	Input    string        `json:"input"`
	DB       int           `json:"db"`
	Key      jsonout.Bytes `json:"key"`
	Type     string        `json:"type"`
	Encoding string        `json:"encoding"`
	Length   int64         `json:"length"`
	Bytes    int64         `json:"bytes"`
	ExpireAt *int64        `json:"expire_at"`
	Idle     *uint64       `json:"idle"`
	Freq     *uint8        `json:"freq"`
	// ExpiringFields counts the fields or members that have a time of their own.
	ExpiringFields int64 `json:"expiring_fields"`
}
