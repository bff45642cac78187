package verify

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/base/durable"
	"github.com/redisx/redisx/internal/base/durable/crashfs"
	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/mixed"
)

func checkFiles(t *testing.T, files map[string]string) (*Report, error) {
	fsys := crashfs.New()
	for name, content := range files {
		fsys.Put(name, []byte(content))
	}
	return CheckPath(durable.WithFS(t.Context(), fsys), "in", mixed.OpenOptions{}, CheckOptions{})
}

func TestCheckFindings(t *testing.T) {
	const a, b = "\x00\x01a\x011", "\x00\x01b\x012"
	const module = "\x81\x45\xe2\x52\x38\xdf\x91\x2c\x03"
	dump := func(records string) string { return "REDIS0009\xfe\x00" + records + "\xff" + strings.Repeat("\x00", 8) }
	log := func(commands ...string) string { return string(redistest.Log(commands...)) }
	manifest := "file x.1.base.rdb seq 1 type b\nfile x.1.incr.aof seq 1 type i\n"
	for want, files := range map[string]map[string]string{
		"":                         {"in": dump(a+"\xfe\x01"+a) + log("SET file file", "XGROUP DESTROY s g", "PEXPIREMEMBERAT k m 1")},
		"repeated-key@21 a":        {"in": dump(a + b + a)},
		"corrupt@14 s":             {"in": dump("\x02\x01s\x02\x01x\x01x")},
		"checksum@17":              {"in": dump(a)[:24] + "\x01"},
		"corrupt@12":               {"in": dump("\x00\x81\x7f\xff\xff\xff\xff\xff\xff\xff")},
		"corrupt@16":               {"in": dump(a + "\x63\x01b\x012")},
		"corrupt@-1":               {"in": strings.ToValidUTF8(dump(a), "\uFFFD")},
		"(databases@-1)":           {"in": log("SELECT 16")},
		"argument-count@27 SET x2": {"in": log("SET a 1", "SET a", "set b")},
		"unknown-command@0 NOPE, unknown-command@14 XGROUP":         {"in": log("NOPE", "XGROUP NOPE")},
		"(module-command@61 ACME.PUT), modules ACME JSON ReJSON-RL": {"in": dump("\x07\x01j"+module+"\x05\x011\x00") + log("JSON.DEL j", "acme.put k")},
		"missing-part@-1":             {"in/x.manifest": manifest, "in/x.1.base.rdb": dump(a)},
		"manifest@0":                  {"in/x.manifest": "", "in/x.1.base.rdb": dump(a)},
		"manifest@-1":                 {"in/x.manifest": "\xef\xbb\xbf" + manifest, "in/x.1.base.rdb": dump(a), "in/x.1.incr.aof": ""},
		"truncated@14 a, truncated@4": {"in/x.manifest": manifest, "in/x.1.base.rdb": dump(a)[:14], "in/x.1.incr.aof": "*1\r\n"},
		"(dump-only@-1)":              {"in/dump.rdb": dump(a)},
	} {
		report, err := checkFiles(t, files)
		if err != nil {
			t.Errorf("%s: %v", want, err)
			continue
		}
		var got []string
		for _, f := range report.Findings {
			text := strings.TrimSpace(fmt.Sprintf("%s@%d %s%s", f.Code, f.Offset, f.Key, f.Command))
			if f.Count > 1 {
				text += fmt.Sprint(" x", f.Count)
			}
			if f.Severity == SeverityNote {
				text = "(" + text + ")"
			}
			got = append(got, text)
		}
		if len(report.Modules) > 0 {
			got = append(got, "modules "+strings.Join(report.Modules, " "))
		}
		if strings.Join(got, ", ") != want {
			t.Errorf("got %q, want %q: %+v", got, want, report.Findings)
		}
	}
}

func TestFindingsAreBoundedAndAllCounted(t *testing.T) {
	var log []byte
	for i := range 500 {
		log = append(log, redistest.Log(fmt.Sprint("NOPE", i))...)
	}
	report, err := checkFiles(t, map[string]string{"in": "REDIS0004" + strings.Repeat("\x00\x01a\x011", 501) + "\xff" + string(log)})
	if err != nil {
		t.Fatal(err)
	}
	counts := map[string]int64{}
	for _, f := range report.Findings {
		counts[f.Code] += f.Count
	}
	if len(report.Findings) != 2*(maxAlike+1) || counts["repeated-key"] != 500 || counts["unknown-command"] != 500 {
		t.Errorf("%d findings: %v", len(report.Findings), counts)
	}
}

func TestRealInputsAreSoundAndInspected(t *testing.T) {
	for _, sample := range redistest.Samples(t) {
		in := openPath(t, sample.Path)
		report, err := Check(in, CheckOptions{})
		if err != nil || len(report.Findings) > 0 {
			t.Errorf("%s: %v, %+v", sample.Name, err, report)
		}
		summary, err := Inspect(in)
		if err != nil || in.Shape == mixed.ShapeRDB && summary.Data.Keys != int64(sample.Keys) {
			t.Errorf("%s: %v, %+v", sample.Name, err, summary)
		}
	}
}

// A cut or a changed byte anywhere in a dump with a checksum is damage, or at
// worst a version that is too new.
func TestNoDamageToADumpGoesUnseen(t *testing.T) {
	server := redistest.Start(t)
	c := server.Connect()
	for _, command := range []string{"SET a 1 EX 100", "RPUSH l a 2", "HSET h f v", "ZADD z 1 m", "SADD s 1", "XADD x 1-1 f v", "SAVE"} {
		c.Must(strings.Fields(command)...)
	}
	dump, err := os.ReadFile(server.Dir + "/dump.rdb")
	if err != nil {
		t.Fatal(err)
	}
	for at := 1; at < len(dump); at++ {
		flipped := slices.Clone(dump)
		flipped[at] ^= 1 << (at % 8)
		for _, content := range [][]byte{dump[:at], flipped} {
			if report, err := checkFiles(t, map[string]string{"in": string(content)}); err == nil && report.Sound() {
				t.Errorf("offset %d of %d: found sound", at, len(content))
			}
		}
	}
}
