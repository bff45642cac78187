//go:build linux

package server_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/remote/link"
)

// identity is a certificate with its key, and the files that hold them.
type identity struct {
	tls.Certificate
	file, keyFile string
	issuer        *identity
}

// issue returns an authority if there is no issuer.
func issue(t *testing.T, name string, issuer *identity) *identity {
	t.Helper()
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	template := &x509.Certificate{Subject: pkix.Name{CommonName: name}, NotAfter: time.Now().Add(time.Hour), IsCA: issuer == nil, BasicConstraintsValid: true}
	signer := tls.Certificate{Leaf: template, PrivateKey: key}
	if issuer != nil {
		signer = issuer.Certificate
	}
	der, err := x509.CreateCertificate(rand.Reader, template, signer.Leaf, &key.PublicKey, signer.PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	leaf, _ := x509.ParseCertificate(der)
	keyDER, _ := x509.MarshalPKCS8PrivateKey(key)
	write := func(kind string, der []byte) string {
		return writeFile(t, filepath.Join(t.TempDir(), name+".pem"), string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	return &identity{tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}, write("CERTIFICATE", der), write("PRIVATE KEY", keyDER), issuer}
}

// settings are those of a server that shows the identity, and trusts its issuer.
func (id *identity) settings(port string, more ...string) []string {
	return append([]string{"--tls-port", port, "--tls-cert-file", id.file, "--tls-key-file", id.keyFile, "--tls-ca-cert-file", id.issuer.file}, more...)
}

func freePort(t *testing.T) string {
	t.Helper()
	return strconv.Itoa(redistest.FreePort(t))
}

// cli runs the real redis-cli over TLS, with an identity or without.
func cli(t *testing.T, port string, authority, id *identity, args ...string) string {
	t.Helper()
	options := []string{"-h", "127.0.0.1", "-p", port, "--tls", "--cacert", authority.file}
	if id != nil {
		options = append(options, "--cert", id.file, "--key", id.keyFile)
	}
	out, _ := exec.Command(redistest.Redis74.Program(t, "cli"), append(options, args...)...).CombinedOutput()
	return strings.TrimSpace(string(out))
}

func dialTLS(t *testing.T, port string, id *identity) *link.Conn {
	t.Helper()
	socket, err := net.Dial("tcp", "127.0.0.1:"+port)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	return link.New(tls.Client(socket, &tls.Config{InsecureSkipVerify: true, Certificates: []tls.Certificate{id.Certificate}}), redistest.Timeout)
}

func TestTLSClientsAreHeldToTheSettings(t *testing.T) {
	ca, otherCA, port := issue(t, "ca", nil), issue(t, "other", nil), freePort(t)
	alice, stranger := issue(t, "alice", ca), issue(t, "alice", otherCA)
	c := serve(t, issue(t, "server", ca).settings(port, strings.Fields("--user alice on >secret +@all")...)...).Connect()
	check := func(id *identity, want string, options ...string) {
		t.Helper()
		got := cli(t, port, ca, id, append(options, "ACL", "WHOAMI")...)
		if served := got == "default" || got == "alice"; served && got != want || !served && want != "" {
			t.Errorf("%v: got %q, want %q", options, got, want)
		}
	}
	check(alice, "default")
	check(nil, "")
	check(stranger, "")
	if got := cli(t, port, ca, alice, "CLIENT", "INFO"); !strings.Contains(got, " addr=127.0.0.1:") || !strings.Contains(got, " laddr=127.0.0.1:"+port+" ") {
		t.Error(got)
	}
	runLines(c, "CONFIG SET tls-auth-clients optional tls-auth-clients-user CN")
	check(alice, "alice")
	check(nil, "default")
	check(stranger, "")
	runLines(c, "CONFIG SET tls-auth-clients no")
	check(stranger, "default")

	runLines(c, "CONFIG SET tls-protocols TLSv1.2 tls-ciphers HIGH:!aNULL:!CHACHA20:-AES128")
	check(nil, "default", "--tls-ciphers", "ECDHE-ECDSA-AES256-GCM-SHA384")
	check(nil, "", "--tls-ciphers", "ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-ECDSA-CHACHA20-POLY1305")
	for _, refused := range []string{"tls-ciphers RC4", "tls-ciphers ALL:@SECLEVEL=3", "tls-protocols SSLv3", "tls-key-file " + alice.keyFile,
		"tls-cert-file none", "tls-ca-cert-file " + alice.keyFile, "tls-protocols TLSv1.3 tls-ciphersuites TLS_AES_256_GCM_SHA384"} {
		expect(t, c, "CONFIG SET "+refused, "ERR CONFIG SET failed")
	}
	check(nil, "default")
	expectNoStart(t, serve(t, "--tls-port", freePort(t)), "needs both tls-cert-file and tls-key-file")
	expectNoStart(t, serve(t, alice.settings(freePort(t), "--tls-ca-cert-file", "")...), "no authority")
}

func TestTLSChangesWhileTheServerRuns(t *testing.T) {
	openssl := filepath.Join(filepath.Dir(redistest.Redis74.Program(t, "cli")), "openssl") // installed with it
	run := func(args ...string) {
		if out, err := exec.Command(openssl, args...).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
	}
	ca, nextCA, port, nextPort := issue(t, "ca", nil), issue(t, "next", nil), freePort(t), freePort(t)
	first, next := issue(t, "first", ca), issue(t, "second", nextCA)
	c := serve(t).Connect()
	c.Must("CONFIG", "SET", "tls-port", port, "tls-cert-file", first.file, "tls-key-file", first.keyFile, "tls-ca-cert-file", ca.file)
	old := dialTLS(t, port, first)
	if _, err := old.Do("PING"); err != nil {
		t.Fatal(err)
	}
	// The same names, with new content: the certificate, and its key in both encrypted forms.
	run("x509", "-in", next.file, "-out", first.file)
	run("rehash", filepath.Dir(nextCA.file))
	for _, form := range []string{"pkey", "ec"} {
		run(form, "-in", next.keyFile, "-out", first.keyFile, "-aes256", "-passout", "pass:secret")
		expect(t, c, "CONFIG SET tls-key-file-pass wrong", "ERR")
		c.Must("CONFIG", "SET", "tls-key-file-pass", "secret", "tls-ca-cert-file", "", "tls-ca-cert-dir", filepath.Dir(nextCA.file), "tls-port", nextPort)
		if got := cli(t, nextPort, nextCA, next, "PING"); got != "PONG" {
			t.Errorf("%s: %s", form, got)
		}
	}
	if _, err := dialTLS(t, nextPort, first).Do("PING"); err == nil {
		t.Error("the old authority still counts")
	}
	if _, err := old.Do("PING"); err != nil {
		t.Errorf("the old connection: %v", err)
	}
	third := issue(t, "third", ca)
	run("x509", "-in", third.file, "-out", first.file)
	run("pkey", "-in", third.keyFile, "-out", first.keyFile)
	c.Must("CONFIG", "SET", "tls-auto-reload-interval", "1")
	run("x509", "-in", next.file, "-out", first.file)
	run("pkey", "-in", next.keyFile, "-out", first.keyFile)
	redistest.Eventually(t, "the files are read again", func() bool { return cli(t, nextPort, nextCA, next, "PING") == "PONG" })
}

func TestTLSCarriesAnyAmountAndDuringScripts(t *testing.T) {
	id, port := issue(t, "server", issue(t, "ca", nil)), freePort(t)
	s := serve(t, id.settings(port, "--busy-reply-threshold", "10")...)
	plain := s.Connect()
	// Each first pipeline follows the handshake at once, and its replies outgrow the socket.
	for _, size := range []int{1, 4000, 16 << 10, 70_000, 3 << 20} {
		value := strings.Repeat(rand.Text(), size/26+1)[:size]
		replies, err := dialTLS(t, port, id).Exchange(slices.Repeat([][]string{{"SET", "k", value}, {"GET", "k"}}, 4))
		if err != nil || !strings.HasSuffix(replies[7], value) {
			t.Fatalf("%d bytes: %v", size, err)
		}
	}
	send(t, plain, "EVAL while(true)do(type)(1)end 0")
	redistest.Eventually(t, "the script is killed", func() bool {
		reply, _ := dialTLS(t, port, id).Call("SCRIPT", "KILL")
		return reply == "+OK"
	})
	expectNext(t, plain, "ERR Script killed")

	target := freePort(t)
	real := redistest.Redis74.Start(t, id.settings(target)...).Connect()
	runLines(plain, "CONFIG SET tls-cluster yes\nMIGRATE 127.0.0.1 "+target+" k 0 60000")
	expect(t, real, "STRLEN k", fmt.Sprint(3<<20))
}

func TestTLSReplicationWithRedis(t *testing.T) {
	ca := issue(t, "ca", nil)
	id, client := issue(t, "server", ca), issue(t, "client", ca)
	for _, diskless := range []string{"yes", "no"} {
		ports := []string{freePort(t), freePort(t), freePort(t)}
		settings := func(i int) []string {
			args := id.settings(ports[i], "--tls-replication", "yes", "--repl-diskless-sync-delay", "0", "--repl-diskless-sync", diskless,
				"--tls-client-cert-file", client.file, "--tls-client-key-file", client.keyFile, "--rdbcompression", "no")
			if i > 0 {
				args = append(args, "--replicaof", "127.0.0.1", ports[i-1])
			}
			return args
		}
		master := serve(t, settings(0)...)
		c := master.Connect()
		c.Must("DEBUG", "POPULATE", "3000", "k", "2000")
		stop := keepWriting(t, master, 1)
		real := redistest.Redis74.Start(t, settings(1)...).Connect()
		await(t, real, "master_link_status:up")
		last := serve(t, settings(2)...).Connect()
		await(t, last, "master_link_status:up")
		c.Must("CLIENT", "KILL", "TYPE", "replica")
		real.Must("CLIENT", "KILL", "TYPE", "replica")
		await(t, c, "sync_partial_ok:1")
		stop()
		redistest.Eventually(t, "the replicas have the data", func() bool { return c.Digest() == last.Digest() && c.Digest() == real.Digest() })
		if got := real.Info("replication")["slave0"]; !strings.Contains(got, "port="+ports[2]+",") {
			t.Errorf("the replica announces %s", got)
		}
		dump := filepath.Join(t.TempDir(), "dump.rdb")
		t.Log(cli(t, ports[0], ca, client, "--rdb", dump))
		sameData(t, redistest.Redis74.Load(t, dump), c)

		doubter := serve(t, append(settings(1), "--tls-port", "0", "--tls-ca-cert-file", issue(t, "other", nil).file)...)
		redistest.Eventually(t, "the master is refused", func() bool { return strings.Contains(doubter.Log(), "unknown authority") })
	}
}
