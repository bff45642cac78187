package compression

import (
	"bytes"
	"crypto/ed25519"
	"encoding/pem"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"filippo.io/age"
	"golang.org/x/crypto/ssh"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func keyFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "key")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func newAgeKey(t *testing.T) *age.X25519Identity {
	t.Helper()
	key, err := age.GenerateX25519Identity()
	if err != nil {
		t.Fatal(err)
	}
	return key
}

func encrypted(t *testing.T, content []byte, recipients ...string) []byte {
	t.Helper()
	keys, err := ParseRecipients(recipients)
	if err != nil {
		t.Fatal(err)
	}
	var sealed bytes.Buffer
	w, err := Encrypt(&sealed, keys)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := w.Write(content); errors.Join(err, w.Close()) != nil {
		t.Fatal("cannot encrypt")
	}
	return sealed.Bytes()
}

func decrypted(sealed []byte, identities ...age.Identity) ([]byte, error) {
	r, err := NewReader(bytes.NewReader(sealed), identities...)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return io.ReadAll(r)
}

func TestEncryptionAgreesWithTheAgeTool(t *testing.T) {
	tool := redistest.Require(t, "age")
	run := func(input []byte, args ...string) []byte {
		cmd := exec.Command(tool, args...)
		cmd.Stdin = bytes.NewReader(input)
		output, err := cmd.Output()
		if err != nil {
			t.Fatal(args, err)
		}
		return output
	}
	own, sshKey := newAgeKey(t), ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	block, err := ssh.MarshalPrivateKey(sshKey, "")
	sshPublic, publicErr := ssh.NewPublicKey(sshKey.Public())
	if err := errors.Join(err, publicErr); err != nil {
		t.Fatal(err)
	}
	both := keyFile(t, "# the team\r\n"+own.Recipient().String()+"\r\n\r\n"+string(ssh.MarshalAuthorizedKey(sshPublic)))
	content := bytes.Repeat([]byte("REDIS0011 and so on "), 9000)
	for _, secret := range []string{"# created today\n" + own.String() + "\n", string(pem.EncodeToMemory(block))} {
		path := keyFile(t, secret)
		if got := run(encrypted(t, content, both), "-d", "-i", path); !bytes.Equal(got, content) {
			t.Error("the tool reads other bytes")
		}
		identities, err := ReadIdentities(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, args := range [][]string{{"-R", both}, {"-R", both, "--armor"}} {
			if got, err := decrypted(run(content, args...), identities...); err != nil || !bytes.Equal(got, content) {
				t.Errorf("%v: %d bytes, %v", args, len(got), err)
			}
		}
	}
}

func TestMissingKeyIsNoDamageAndDamageIsFound(t *testing.T) {
	key, content := newAgeKey(t), make([]byte, 150_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	sealed := encrypted(t, content, key.Recipient().String())
	for _, identities := range []Identities{nil, {newAgeKey(t)}} {
		if _, err := decrypted(sealed, identities...); !errors.Is(err, ErrEncrypted) || errors.As(err, new(*DamageError)) {
			t.Errorf("%d wrong identities: %v", len(identities), err)
		}
	}
	const chunk = 64<<10 + 16
	header := len(sealed) - len(content) - 3*16
	flipped := bytes.Clone(sealed)
	flipped[header+chunk+5] ^= 1
	for name, c := range map[string]struct {
		sealed []byte
		kept   int
	}{
		"header cut": {sealed[:40], 0}, "cut between chunks": {sealed[:header+2*chunk], 128 << 10},
		"last byte lost": {sealed[:len(sealed)-1], 128 << 10}, "flipped": {flipped, 64 << 10}, "longer": {append(sealed, 0), 128 << 10},
	} {
		if got, err := decrypted(c.sealed, key); !errors.As(err, new(*DamageError)) || !bytes.Equal(got, content[:c.kept]) {
			t.Errorf("%s: %d bytes, %v", name, len(got), err)
		}
	}
}

func TestBadKeysAreRefusedAndNeverQuoted(t *testing.T) {
	key := newAgeKey(t)
	public, secret := key.Recipient().String(), key.String()
	hybrid, err := age.GenerateHybridIdentity()
	if err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]string{
		"": "names no file", public[:40]: "no whole public key", secret: "secret key", keyFile(t, "#\n"+secret): "line 2: that is a secret key",
		keyFile(t, "# none\n"): "has no public key", hybrid.Recipient().String(): "post-quantum",
	} {
		if _, err := ParseRecipients([]string{public, text}); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), secret[20:40]) {
			t.Errorf("want %q: %v", want, err)
		}
	}
	for _, path := range []string{secret, keyFile(t, secret[:60]), keyFile(t, public), keyFile(t, "")} {
		if _, err := ReadIdentities(path); err == nil || strings.Contains(err.Error(), secret[20:40]) {
			t.Errorf("as an identity: %v", err)
		}
	}
}
