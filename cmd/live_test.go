package cmd

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"math/big"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/dev/redistest"
)

// runLive runs redisx, demands an exit status, and returns all that it said.
func runLive(t *testing.T, status int, args ...string) string {
	t.Helper()
	var out strings.Builder
	root := NewRoot()
	root.SetArgs(args)
	root.SetOut(&out)
	root.SetErr(&out)
	err := root.Execute()
	if worthPrinting(err) {
		printMessage(root, err.Error())
	}
	if exitStatus(err) != status {
		t.Fatalf("redisx %q: exit status %d, want %d\n%s", args, exitStatus(err), status, out.String())
	}
	return out.String()
}

func mustSay(t *testing.T, output string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(output, want) {
			t.Errorf("want %q in:\n%s", want, output)
		}
	}
}

func mustNotFail(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func liveSample(t *testing.T) string { return redistest.Testdata(t, "servers/redis-7.0.rdb") }

func socketURL(server *redistest.Server) string { return "unix://" + server.Socket }

func TestRestoreIntoClusterThenBackup(t *testing.T) {
	t.Parallel()
	url, nodes := startCluster(t, redistest.Redis70, 3)
	dir := t.TempDir()
	want, backup := filepath.Join(dir, "want.rdb"), filepath.Join(dir, "backup.zst")
	runLive(t, 0, "convert", liveSample(t), "-o", want, "--db", "0")
	// The second round overwrites, and builds most keys in pieces.
	for _, options := range [][]string{nil, {"--replace", "--piece-size", "40"}} {
		mustSay(t, runLive(t, 0, append([]string{"restore", liveSample(t), url, "--db", "0"}, options...)...), "Restored 318 of 318 keys")
		var report backupReport
		mustNotFail(t, json.Unmarshal([]byte(runLive(t, 0, "backup", url, "-o", backup, "--force", "--json")), &report))
		if len(report.Files) != 3 || report.Keys != 318 {
			t.Fatalf("report is %+v, want 318 keys in 3 files", report)
		}
		got := filepath.Join(dir, "got.rdb")
		runLive(t, 0, "convert", report.Files[0].File, report.Files[1].File, report.Files[2].File, "-o", got, "--force")
		if options == nil {
			runLive(t, 0, "diff", want, got)
		}
		redistest.SameState(t, redistest.Load(t, got).State(), redistest.Load(t, want).State())
	}
	stale := filepath.Join(backup, "slot-00007.rdb")
	mustNotFail(t, os.WriteFile(stale, nil, 0o600))
	mustSay(t, runLive(t, 0, "backup", url, "-o", backup, "--force"), "stale shards, by their names: slot-00007.rdb;")
	mustNotFail(t, os.Remove(stale))
	for _, node := range nodes {
		if libraries := node.Must("FUNCTION", "LIST"); len(libraries.Elems) != 1 {
			t.Errorf("a master has the libraries %v, want one", libraries)
		}
	}
	mustSay(t, runLive(t, 1, "restore", liveSample(t), url, "--db", "1"), "in database 1: ", "SELECT is not allowed in cluster mode", "Failed: 179")
}

func TestRestoreAndBackupOneServer(t *testing.T) {
	t.Parallel()
	want := redistest.Load(t, liveSample(t)).State()
	for name, options := range map[string][]string{
		"payloads": nil, "commands": {"--commands"}, "pieces": {"--piece-size", "7"}, "paced": {"--rate", "100000", "--bandwidth", "9mb"},
	} {
		diskless := map[bool]string{true: "yes", false: "no"}[name == "payloads"]
		server := redistest.Start(t, "--repl-diskless-sync", diskless, "--repl-diskless-sync-delay", "0")
		client, url := server.Connect(), socketURL(server)
		restore := append([]string{"restore", liveSample(t), url}, options...)
		client.Must("SET", "l:27", "mine")
		mustSay(t, runLive(t, 0, restore...), "Restored 708 of 709 keys", "they exist (--replace overwrites them): 1")
		if got := client.Must("GET", "l:27").Str; got != "mine" || client.KeyCount() != 709 {
			t.Errorf("%s: the key that existed is %q, among %d", name, got, client.KeyCount())
		}
		mustSay(t, runLive(t, 0, append(restore, "--replace", "--match", "l:27")...), "Restored ")
		redistest.SameState(t, client.State(), want)

		out := filepath.Join(t.TempDir(), "out.rdb")
		mustSay(t, runLive(t, 0, "backup", url, "-o", out), "709 keys")
		redistest.SameState(t, redistest.Load(t, out).State(), want)
		runLive(t, 2, "backup", url, "-o", out)
	}
}

func TestRestoreReportsEachFailure(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	log := filepath.Join(dir, "in.aof")
	mustNotFail(t, os.WriteFile(log, redistest.Log(
		"SET fine 1", "SET old 1 PXAT 5", "HSET h f v", "HPEXPIREAT h 4102444800000 FIELDS 1 f", "RPUSH big a b c", "SELECT 99", "SET far 1",
	), 0o600))
	server := redistest.Start(t, "--rename-command", "RESTORE", "", "--rename-command", "RPUSH", "")
	client := server.Connect()
	client.Must("SET", "big", "old")
	var report struct {
		Restored, Expired, Unsent int
		Failures                  []struct{ Key, Cause string }
	}
	mustNotFail(t, json.Unmarshal([]byte(runLive(t, 1, "restore", log, socketURL(server), "--replace", "--json")), &report))
	if report.Restored != 1 || report.Expired != 1 || report.Unsent != 0 || len(report.Failures) != 3 {
		t.Errorf("report is %+v", report)
	}
	mustSay(t, fmt.Sprint(report.Failures), "{h redis-7.0 cannot hold hash field expiry", "{big ERR unknown command", "DB index is out of range")
	redistest.SameState(t, slices.Sorted(slices.Values(client.Must("KEYS", "*").Strings())), []string{"big", "fine"})
	mustSay(t, client.Must("GET", "big").Str, "old")

	dump, err := os.ReadFile(liveSample(t))
	mustNotFail(t, err)
	dump[len(dump)-1] ^= 1
	mustNotFail(t, os.WriteFile(log, dump, 0o600))
	mustSay(t, runLive(t, 1, "restore", log, socketURL(server)), "checksum", "Nothing was sent")
	if client.KeyCount() != 2 {
		t.Errorf("a damaged input left %d keys, want 2", client.KeyCount())
	}
}

// writeCertificate returns a PEM file with a key and its own certificate for loopback.
func writeCertificate(t *testing.T) string {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	mustNotFail(t, err)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA: true, BasicConstraintsValid: true,
	}
	template.Subject.CommonName = "test"
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	mustNotFail(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	mustNotFail(t, err)
	path := filepath.Join(t.TempDir(), "test.pem")
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...)
	mustNotFail(t, os.WriteFile(path, text, 0o600))
	return path
}

func TestLiveCommandsWithTLSAndPassword(t *testing.T) {
	const password = "s3cret-word"
	certificate, port := writeCertificate(t), strconv.Itoa(redistest.FreePort(t))
	client := redistest.Start(t, "--tls-port", port, "--tls-cert-file", certificate, "--tls-key-file", certificate,
		"--tls-ca-cert-file", certificate, "--repl-diskless-sync-delay", "0").Connect()
	client.Must("CONFIG", "SET", "requirepass", password)
	url, out := "rediss://127.0.0.1:"+port, filepath.Join(t.TempDir(), "out.rdb.gz")
	secured := func(args ...string) []string { return append(args, "--cacert", certificate, "--cert", certificate) }

	t.Setenv("REDISCLI_AUTH", "")
	t.Setenv("REDISX_PASSWORD", "")
	mustSay(t, runLive(t, 2, secured("backup", url, "-o", out)...), "REDISX_PASSWORD")
	t.Setenv("REDISX_PASSWORD", password)
	said := runLive(t, 0, secured("restore", liveSample(t), url)...) +
		runLive(t, 0, secured("backup", url, "-o", out)...) +
		runLive(t, 0, "diff", liveSample(t), out) +
		runLive(t, 2, "backup", url, "-o", out, "--force", "--cert", certificate) +
		runLive(t, 2, secured("backup", "rediss://nobody@127.0.0.1:"+port, "-o", out, "--force", "--single")...) +
		runLive(t, 2, "backup", "redis://:"+password+"/x@127.0.0.1:"+port, "-o", out) +
		runLive(t, 2, "backup", out, "redis://:"+password+"@127.0.0.1:"+port) +
		runLive(t, 2, "restore", "redis://:"+password+"@127.0.0.1:"+port, url)
	if mustSay(t, said, "unknown authority", "WRONGPASS"); strings.Contains(said, password) {
		t.Errorf("the password was printed:\n%s", said)
	}
}

func TestRestoreForAnOldReleaseKeepsExactTimes(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	client := server.Connect()
	output := runLive(t, 1, "restore", liveSample(t), socketURL(server), "--target", "redis-4.0", "--exclude", "x:*", "--type", "string,list,set,zset,hash")
	mustSay(t, output, "failed: redis-4.0 cannot hold functions", "Failed: 1\n")
	want := slices.DeleteFunc(redistest.Load(t, liveSample(t)).State(), func(line string) bool {
		fields := strings.Fields(line)
		return strings.HasPrefix(fields[1], `"x:`) || fields[2] == "stream"
	})
	redistest.SameState(t, client.State(), want)
}

// startCluster shares the slots among the first masters of three nodes.
func startCluster(t *testing.T, judge redistest.Judge, masters int) (url string, nodes []*redistest.Client) {
	cluster := judge.StartCluster(t, masters)
	for range 3 - masters {
		cluster.AddMaster()
	}
	for _, node := range cluster.Nodes {
		nodes = append(nodes, node.Client)
	}
	return cluster.URL, nodes
}
