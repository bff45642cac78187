// Command dist builds the release: a static archive for each platform, a Debian
// package for each Linux one, and their checksums. Run it from the module's root.
package main

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
)

const allPlatforms = "linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64"

// release is one run's output.
type release struct {
	version, out, scratch string
	files                 []string
}

func main() {
	version := flag.String("version", "", "the version, such as 1.2.0")
	out := flag.String("out", "dist", "the directory for the results")
	platforms := flag.String("platforms", allPlatforms, "the platforms, separated by spaces")
	flag.Parse()
	r := &release{version: strings.TrimPrefix(*version, "v"), out: *out}
	if err := r.build(strings.Fields(*platforms)); err != nil {
		fmt.Fprintln(os.Stderr, "dist:", err)
		os.Exit(1)
	}
}

func (r *release) build(platforms []string) (err error) {
	if !regexp.MustCompile(`^[0-9][0-9A-Za-z.+~-]*$`).MatchString(r.version) {
		return fmt.Errorf("version %q must start with a digit and hold only letters, digits and .+~-", r.version)
	}
	if r.scratch, err = os.MkdirTemp("", "dist"); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(r.scratch) }()
	if err := os.MkdirAll(r.out, 0o755); err != nil {
		return err
	}
	manuals, err := r.manuals()
	if err != nil {
		return err
	}
	for _, platform := range platforms {
		system, arch, _ := strings.Cut(platform, "/")
		if err := r.buildFor(system, arch, manuals); err != nil {
			return fmt.Errorf("%s: %w", platform, err)
		}
	}
	return r.writeChecksums()
}

func (r *release) buildFor(system, arch string, manuals tree) error {
	path := filepath.Join(r.scratch, "redisx")
	environment := []string{"CGO_ENABLED=0", "GOOS=" + system, "GOARCH=" + arch}
	stamp := "-s -w -X github.com/redisx/redisx/cmd.release=" + r.version
	if _, err := output(environment, "go", "build", "-trimpath", "-ldflags", stamp, "-o", path, "./cmd/redisx"); err != nil {
		return err
	}
	binary, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if manuals[noticesName], err = notices(environment); err != nil {
		return err
	}
	if err := r.writeArchive(system, arch, binary, manuals); err != nil || system != "linux" {
		return err
	}
	return r.writeDeb(arch, binary, manuals)
}

// result returns the path for a new file of the release.
func (r *release) result(name string) string {
	r.files = append(r.files, name)
	fmt.Println(filepath.Join(r.out, name))
	return filepath.Join(r.out, name)
}

func (r *release) writeChecksums() error {
	var sums []byte
	for _, name := range r.files {
		content, err := os.ReadFile(filepath.Join(r.out, name))
		if err != nil {
			return err
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(content), name)
	}
	return os.WriteFile(r.result("SHA256SUMS"), sums, 0o644)
}

func output(environment []string, program string, args ...string) (string, error) {
	c := exec.Command(program, args...)
	c.Env, c.Stderr = append(os.Environ(), environment...), os.Stderr
	printed, err := c.Output()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w", program, args[0], err)
	}
	return string(printed), nil
}
