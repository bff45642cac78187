package redistest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
)

// Judge is a real release, spelled as --target spells it. `make servers`
// installs each under $REDISX_SERVERS, by default ~/.cache/redisx-servers.
// A server on the PATH serves too, if it is of the right release.
type Judge string

// The releases that judge the project.
const (
	Redis62  Judge = "redis-6.2"
	Redis70  Judge = "redis-7.0"
	Redis74  Judge = "redis-7.4"
	Redis88  Judge = "redis-8.8"
	Valkey91 Judge = "valkey-9.1"
)

// onPath stands for the redis-server on the PATH, whatever its release.
const onPath Judge = ""

// Judges lists them all.
var Judges = []Judge{Redis62, Redis70, Redis74, Redis88, Valkey91}

// EachJudge runs test as a subtest for every release.
func EachJudge(t *testing.T, test func(*testing.T, Judge)) {
	for _, judge := range Judges {
		t.Run(string(judge), func(t *testing.T) {
			judge.Program(t, "server")
			test(t, judge)
		})
	}
}

// serversHome is where `make servers` installs.
func serversHome() string {
	if home := os.Getenv("REDISX_SERVERS"); home != "" {
		return home
	}
	user, _ := os.UserHomeDir() // without one, only the PATH is left
	return filepath.Join(user, ".cache", "redisx-servers")
}

// Find returns the path of one of the release's programs, such as "server" or
// "check-aof", and whether it is installed.
func (j Judge) Find(program string) (string, bool) {
	product, version, _ := strings.Cut(string(j), "-")
	if path, err := exec.LookPath(filepath.Join(serversHome(), string(j), "bin", product+"-"+program)); err == nil {
		return path, true
	}
	banner, err := exec.Command(product+"-server", "--version").Output()
	if err != nil || !strings.Contains(string(banner), " v="+version+".") {
		return "", false
	}
	path, err := exec.LookPath(product + "-" + program)
	return path, err == nil
}

// Program is Find for a test, which is skipped (or fails, under CI) without it.
func (j Judge) Program(t testing.TB, program string) string {
	t.Helper()
	path, found := j.Find(program)
	if !found {
		missing(t, string(j)+" is not installed (make servers)")
	}
	return path
}

// Start runs the release with no save points and with DEBUG enabled.
func (j Judge) Start(t testing.TB, args ...string) *Server {
	t.Helper()
	return j.StartWith(t, Options{Args: args})
}

// StartWith is Start with more options; their Command is replaced.
func (j Judge) StartWith(t testing.TB, opts Options) *Server {
	t.Helper()
	if j == onPath {
		return StartWith(t, opts)
	}
	opts.Command = []string{j.Program(t, "server")}
	if j != Redis62 { // which has DEBUG always, and lacks the setting
		opts.Command = append(opts.Command, "--enable-debug-command", "yes")
	}
	return StartWith(t, opts)
}

// Load starts the release on a copy of a dump, a log or an AOF directory.
func (j Judge) Load(t testing.TB, path string, args ...string) *Client {
	t.Helper()
	c, err := j.TryLoad(t, path, args...)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// TryLoad is Load for an input that may be refused; the error then has the
// server's log. It goes through the AOF loader, which keeps keys whose time has
// passed. A torn log is refused.
func (j Judge) TryLoad(t testing.TB, path string, args ...string) (*Client, error) {
	t.Helper()
	s := j.Start(t, append([]string{"--aof-load-truncated", "no"}, args...)...)
	c := s.Connect()
	// Redis 6.2 starts on an empty log, but its DEBUG LOADAOF takes one for an error.
	if info, err := os.Stat(path); j == Redis62 && err == nil && info.Size() == 0 {
		return c, nil
	}
	if err := j.stage(s.Dir, path); err != nil {
		return nil, err
	}
	c.Must("DEBUG", "SET-ACTIVE-EXPIRE", "0")
	if reply, err := c.Try("DEBUG", "LOADAOF"); err != nil || reply.Kind == Error {
		return nil, fmt.Errorf("the server refuses %s:\n%s", path, s.Log())
	}
	return c, nil
}

// stage copies an input to where the release looks for its log.
func (j Judge) stage(dataDir, path string) error {
	dir := filepath.Join(dataDir, "appendonlydir")
	if info, err := os.Stat(path); err == nil && info.IsDir() && j != Redis62 {
		return os.CopyFS(dir, os.DirFS(path))
	}
	content, err := os.ReadFile(path)
	switch {
	case err != nil:
		return err
	case j == Redis62:
		return os.WriteFile(filepath.Join(dataDir, "appendonly.aof"), content, 0o600)
	}
	return os.CopyFS(dir, fstest.MapFS{"base": {Data: content}, "appendonly.aof.manifest": {Data: []byte("file base seq 1 type b\n")}})
}
