package cmd

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/redisx/redisx/internal/dev/promise"
	"github.com/redisx/redisx/internal/report/jsonout"
	"github.com/redisx/redisx/internal/report/memreport"
)

// manual returns the text of the pages that describe commands.
func manual(t *testing.T) string {
	t.Helper()
	pages, err := filepath.Glob("../docs/commands/*.md")
	if err != nil {
		t.Fatal(err)
	}
	var all []byte
	for _, page := range append(pages, "../docs/commands.md") {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, text...)
	}
	return string(all)
}

func TestCommandsAndFlags(t *testing.T) {
	var lines []string
	manual := manual(t)
	types := map[string]string{}
	for _, cmd := range NewRoot().Commands() {
		lines = append(lines, cmd.Name())
		if !strings.Contains(manual, "[`"+cmd.Name()+"`]") {
			t.Errorf("the manual's index lacks %s", cmd.Name())
		}
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			name, typ := "--"+flag.Name, flag.Value.Type()
			lines = append(lines, strings.TrimSpace(cmd.Name()+" "+name+" "+typ+" "+flag.DefValue))
			if flag.Shorthand != "" {
				lines = append(lines, cmd.Name()+" -"+flag.Shorthand+" is "+name)
			}
			if other, seen := types[name]; seen && other != typ {
				t.Errorf("%s %s takes a %s, and elsewhere a %s", cmd.Name(), name, typ, other)
			}
			if types[name] = typ; !strings.Contains(manual, name+"`") && !strings.Contains(manual, "`"+name+" ") {
				t.Errorf("the manual lacks %s %s", cmd.Name(), name)
			}
		})
	}
	promise.Keep(t, "testdata/flags.txt", lines)
}

// The typed lines of keys, get, log and export are built by hand, and the
// scripts in testdata hold them byte for byte.
func TestJSONFields(t *testing.T) {
	var lines []string
	manual := manual(t)
	types := map[string]string{}
	for command, report := range map[string]reflect.Type{
		"aof-check":       reflect.TypeFor[aofCheckReport](),
		"archive":         reflect.TypeFor[archiveLine](),
		"inspect-archive": reflect.TypeFor[archiveOverview](),
		"backup":          reflect.TypeFor[backupReport](),
		"check":           reflect.TypeFor[checkReport](),
		"convert":         reflect.TypeFor[outputReport](),
		"diff":            reflect.TypeFor[diffReport](),
		"digest":          reflect.TypeFor[digestReport](),
		"failure":         reflect.TypeFor[failureReport](),
		"inspect":         reflect.TypeFor[inspectReport](),
		"memory":          reflect.TypeFor[memreport.Report](),
		"prestart":        reflect.TypeFor[prestartReport](),
		"repair":          reflect.TypeFor[repairReport](),
		"restore":         reflect.TypeFor[restoreReport](),
		"split":           reflect.TypeFor[splitReport](),
		"sync":            reflect.TypeFor[syncLine](),
		"version":         reflect.TypeFor[versionReport](),
	} {
		eachField(report, "", func(path, name, typ string) {
			lines = append(lines, command+" "+path+" "+typ)
			if other, seen := types[name]; seen && other != typ {
				t.Errorf("%s %s is a %s, and elsewhere a %s", command, path, typ, other)
			}
			if types[name] = typ; !strings.Contains(manual, "`"+name+"`") {
				t.Errorf("the manual lacks %s %s", command, path)
			}
		})
	}
	promise.Keep(t, "testdata/json.txt", lines)
}

func eachField(object reflect.Type, prefix string, visit func(path, name, typ string)) {
	for _, field := range reflect.VisibleFields(object) {
		name := field.Tag.Get("json")
		if name == "" || name == "-" {
			continue
		}
		visit(prefix+"."+name, name, jsonType(field.Type))
		inner := field.Type
		for inner.Kind() == reflect.Pointer || inner.Kind() == reflect.Slice {
			inner = inner.Elem()
		}
		if inner.Kind() == reflect.Struct && inner != object {
			eachField(inner, prefix+"."+name, visit)
		}
	}
}

func jsonType(typ reflect.Type) string {
	switch kind := typ.Kind(); {
	case kind == reflect.Pointer:
		return jsonType(typ.Elem())
	case kind == reflect.String, typ == reflect.TypeFor[jsonout.Bytes]():
		return "string"
	case kind == reflect.Slice, kind == reflect.Array:
		return "list of " + jsonType(typ.Elem())
	case kind == reflect.Struct, kind == reflect.Map:
		return "object"
	case kind == reflect.Bool:
		return "boolean"
	}
	return "number"
}
