//go:build linux

package server_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func writeFile(t *testing.T, path, text string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func logIn(t *testing.T, s *redistest.Server, user string) *redistest.Client {
	t.Helper()
	c := s.Connect()
	c.Must("AUTH", user, "secret")
	return c
}

// expectNoStart also checks that the error shows no password.
func expectNoStart(t *testing.T, s *redistest.Server, want string) {
	t.Helper()
	if status := s.Wait(); status == 0 || !strings.Contains(s.Log(), want) || strings.Contains(s.Log(), "secret") {
		t.Errorf("status %d, want an error with %q and without the password: %s", status, want, s.Log())
	}
}

func TestClientsFollowTheChangesOfTheirUser(t *testing.T) {
	s := serve(t, "--user", "u", "on", ">secret", "~*", "&a*", "&b", "+@all")
	admin, blocked, idle, kept := s.Connect(), logIn(t, s, "u"), logIn(t, s, "u"), logIn(t, s, "u")
	lost := map[string]*redistest.Client{"SUBSCRIBE ab": logIn(t, s, "u"), "PSUBSCRIBE a*": logIn(t, s, "u"), "SSUBSCRIBE ab": logIn(t, s, "u")}
	for command, c := range lost {
		c.Must(strings.Fields(command)...)
	}
	kept.Must("SUBSCRIBE", "b")
	send(t, blocked, "BLPOP list 0", "PING")
	await(t, admin, "blocked_clients:1")

	expect(t, admin, "ACL SETUSER u resetchannels (&b) resetkeys off", "OK")
	for _, c := range lost {
		expectClosed(t, c)
	}
	expect(t, admin, "PUBLISH b hello", "1")
	expectNext(t, kept, "message b hello")
	expect(t, admin, "RPUSH list x", "1")
	expectNext(t, blocked, "NOPERM No permissions to access a key")
	expectNext(t, blocked, "PONG")
	expect(t, admin, "LLEN list", "1")
	if got := strings.Count(admin.Must("CLIENT", "LIST").Str, " user=u "); got != 3 {
		t.Errorf("CLIENT LIST has %d clients of the user, want 3", got)
	}
	expect(t, admin, "CLIENT KILL USER u", "3")
	expectClosed(t, idle)

	admin.Must("ACL", "SETUSER", "u", "on", "~*")
	self, other := logIn(t, s, "u"), logIn(t, s, "u")
	send(t, self, "MULTI", "ACL DELUSER u", "SET late 1", "EXEC", "SET later 1")
	for _, want := range []string{"OK", "QUEUED", "QUEUED", "1 NOPERM"} {
		expectNext(t, self, want)
	}
	expectClosed(t, self)
	expectClosed(t, other)
	expect(t, admin, "EXISTS late later", "0")
}

func TestACLFileGoesToRedisAndBack(t *testing.T) {
	path := filepath.Join(t.TempDir(), "users.acl")
	writeFile(t, path, "\xef\xbb\xbf# readers\r\nuser a on >secret %R~r* +@read (+set ~w)\r\n\r\nuser b on >secret ~* +@all\r\n")
	s := serve(t, "--aclfile", path)
	admin, a, b := s.Connect(), logIn(t, s, "a"), logIn(t, s, "b")
	expect(t, a, "SET w 1", "OK")
	admin.Must("ACL", "SETUSER", "c", "(", "+get", `"~a\"b"`, `"~c)"`, ")")
	expect(t, admin, "ACL SAVE", "OK")
	saved := flat(admin.Must("ACL", "GETUSER", "c"))
	real := redistest.Redis74.Start(t, "--aclfile", path).Connect()
	for _, name := range []string{"a", "b", "c", "default"} {
		twins{admin, real}.agree(t, "ACL", "GETUSER", name)
	}
	expect(t, admin, "ACL LOAD", "OK")
	expect(t, admin, "ACL GETUSER c", saved)

	for text, want := range map[string]string{
		"user a on\nuser a off":     ":2: Duplicate user 'a' found",
		"user a +flushal":           ":1: Error in applying operation '+flushal'",
		"user a on\nuser b <secret": ":2: The password you are trying to remove",
		"user a secret":             ":1: Syntax error",
		"user a (+get":              ":1: Unmatched parenthesis",
		">secret":                   ":1 should start with user",
	} {
		writeFile(t, path, text)
		if got := admin.Do("ACL", "LOAD").Str; !strings.Contains(got, want) || strings.Contains(got, "secret") {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
		expect(t, admin, "ACL USERS", "a b c default")
	}
	expectNoStart(t, serve(t, "--aclfile", writeFile(t, path, "user a >secret +flushal")), "users.acl:1")
	expectNoStart(t, serve(t, "--aclfile", path+".gone"), "no such file")
	expectNoStart(t, serve(t, "--aclfile", path, "--user", "a", ">secret"), "either in the configuration or in aclfile")
	expectNoStart(t, serve(t, "--user", "a", "--user", "a", ">secret"), "Duplicate user")

	real.Must("ACL", "DELUSER", "b", "c")
	real.Must("ACL", "SETUSER", "a", "clearselectors")
	real.Must("ACL", "SAVE")
	expect(t, admin, "ACL LOAD", "OK")
	expect(t, a, "SET w 1", "NOPERM")
	expectClosed(t, b)
}

func TestRequirepassIsNeverIgnored(t *testing.T) {
	for _, args := range [][]string{
		{"--aclfile", writeFile(t, filepath.Join(t.TempDir(), "users.acl"), "user a")},
		{"--user", "default", "on", "nopass", "~*", "+@all"},
	} {
		s := serve(t, append(args, "--requirepass", "secret")...)
		c := s.Connect()
		expect(t, c, "GET a", "NOAUTH")
		expect(t, c, "AUTH secret", "OK")
		expect(t, c, "GET a", "nil")
	}
}

func TestNoPasswordIsShown(t *testing.T) {
	s := serve(t, "--slowlog-log-slower-than", "0", "--rename-command", "auth", "enter")
	c, monitor := s.Connect(), s.Connect()
	monitor.Must("MONITOR")
	for command := range strings.SplitSeq("ACL SETUSER u on >secret +@all|ENTER u secret|ENTER u secret2|HELLO 2 AUTH u secret|"+
		"ACL DRYRUN u ENTER secret|CONFIG SET tls-key-file-pass secret|CONFIG SET hz 10 masterauth secret|ECHO end", "|") {
		c.Do(strings.Fields(command)...)
	}
	shown := flat(c.Must("SLOWLOG", "GET", "-1")) + flat(c.Must("ACL", "LOG")) + flat(c.Must("ACL", "LIST")) + s.Log()
	for !strings.HasSuffix(shown, `"end"`) {
		line, err := monitor.Read()
		if err != nil {
			t.Fatal(err)
		}
		shown += line.Str
	}
	if strings.Contains(shown, "secret") || !strings.Contains(shown, "(redacted)") {
		t.Error(shown)
	}
}

func TestReplicasLogInAsAUser(t *testing.T) {
	master := serveWith(t, redistest.Options{TCP: true, Args: strings.Fields(
		"--repl-diskless-sync-delay 0 --user copier on >secret +psync +replconf +ping --user admin on >secret ~* +@all --user default off")})
	c := logIn(t, master, "admin")
	c.Must("SET", "a", "1")
	follow := append(strings.Fields("--masteruser copier --masterauth secret --replicaof"), strings.Split(master.Addr, ":")...)
	// What the default user of a replica may not do, its master still may.
	ours := serve(t, append(follow, strings.Fields("--user default on nopass ~* +@all -@write")...)...).Connect()
	real := redistest.Redis74.Start(t, follow...).Connect()
	for _, replica := range []*redistest.Client{ours, real} {
		await(t, replica, "master_link_status:up")
	}
	c.Must("SET", "b", "2")
	expect(t, c, "WAIT 2 60000", "2")
	sameData(t, ours, real)
	expect(t, ours, "MGET a b", "1 2")
}
