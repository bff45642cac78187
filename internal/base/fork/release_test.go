package fork_test

import (
	"fmt"
	"go/build"
	"os"
	"slices"
	"strings"
	"testing"
)

func TestOnlyTestedGoReleasesReachIntoTheRuntime(t *testing.T) {
	for _, test := range []struct {
		release int
		tags    []string
		want    bool
	}{{26, nil, true}, {27, nil, false}, {40, nil, false}, {27, []string{"redisx_try_fork"}, true}} {
		toolchain := build.Context{GOOS: "linux", GOARCH: "amd64", Compiler: "gc", BuildTags: test.tags}
		for minor := range test.release {
			toolchain.ReleaseTags = append(toolchain.ReleaseTags, fmt.Sprint("go1.", minor+1))
		}
		pkg, err := toolchain.ImportDir(".", 0)
		if err != nil {
			t.Fatal(err)
		}
		linked := slices.ContainsFunc(pkg.GoFiles, func(name string) bool {
			text, err := os.ReadFile(name)
			if err != nil {
				t.Fatal(err)
			}
			return strings.Contains(string(text), "go:"+"linkname")
		})
		if refuses := slices.Contains(pkg.GoFiles, "untested.go"); linked != test.want || refuses == test.want {
			t.Errorf("Go 1.%d with the tags %v builds %v", test.release, test.tags, pkg.GoFiles)
		}
	}
}
