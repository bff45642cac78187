package cmd

import (
	"bytes"
	"encoding/binary"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
)

// bomb returns a small zstd file that holds head and then nearly 2 GiB of unit.
func bomb(t *testing.T, head, unit string) []byte {
	t.Helper()
	encoder, err := zstd.NewWriter(nil)
	if err != nil {
		t.Fatal(err)
	}
	megabyte := encoder.EncodeAll(bytes.Repeat([]byte(unit), 1<<20/len(unit)), nil)
	return append(encoder.EncodeAll([]byte(head), nil), bytes.Repeat(megabyte, 2000)...)
}

func TestAValueThatDoesNotFitIsRefused(t *testing.T) {
	const key, runs = "REDIS0009\xFE\x00\x00\x01k", 8_000_000
	length := func(n int) string { return "\x80" + string(binary.BigEndian.AppendUint32(nil, uint32(n))) }
	lzf := "\x00x" + strings.Repeat("\xE0\xFF\x00", runs) // each run is 264 bytes
	for name, c := range map[string]struct {
		content []byte
		command string
	}{
		"string":      {bomb(t, key+length(2<<30), "x"), "convert in -o out"},
		"LZF":         {[]byte(key + "\xC3" + length(len(lzf)) + length(1+264*runs) + lzf + "\xFF" + string(make([]byte, 8))), "digest in"},
		"argument":    {bomb(t, "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$2100000000\r\n", "x"), "rewrite in -o out"},
		"JSON string": {bomb(t, `{"type":"string","key":"k","value":"`, "x"), "check in"},
		"JSON values": {bomb(t, `{"type":"list","key":"k","value":[`, "0,"), "check in"},
	} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, "in"), c.content, 0o600); err != nil {
			t.Fatal(err)
		}
		process := exec.Command("sh", "-c", "ulimit -d 600000 && exec redisx "+c.command)
		process.Dir = dir
		said, _ := process.CombinedOutput()
		left, _ := os.ReadDir(dir)
		if process.ProcessState.ExitCode() != exitCannotRun || !bytes.HasPrefix(said, []byte("redisx: in: ")) || !bytes.Contains(said, []byte("out of memory")) || len(left) != 1 {
			t.Errorf("%s: %v, leaving %v: %.300s", name, process.ProcessState, left, said)
		}
	}
}
