package compression

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"filippo.io/age"
	"filippo.io/age/agessh"
)

type (
	// Recipients are the public keys that an output is encrypted to.
	Recipients = []age.Recipient
	// Identities are the secret keys that open inputs.
	Identities = []age.Identity
)

// No error in this file quotes what may be a secret key.
func isSecretKey(text string) bool {
	return strings.Contains(strings.ToUpper(text), "AGE-SECRET-KEY-") || strings.Contains(text, "PRIVATE KEY-----")
}

// ParseRecipients reads public keys of age or SSH. Each text is one key, or the
// path of a file with one on each line.
func ParseRecipients(texts []string) (recipients Recipients, err error) {
	for _, text := range texts {
		more, err := parseRecipients(text)
		if err != nil {
			return nil, err
		}
		recipients = append(recipients, more...)
	}
	// Some kinds of keys cannot be mixed, which is better known before the work.
	_, err = Encrypt(io.Discard, recipients)
	return recipients, err
}

func parseRecipients(text string) (recipients Recipients, err error) {
	recipient, keyErr := parseRecipient(strings.TrimSpace(text))
	if keyErr == nil {
		return Recipients{recipient}, nil
	}
	if isSecretKey(text) {
		return nil, keyErr
	}
	content, err := readKeyFile(text)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%q names no file, and %w", text, keyErr)
	} else if err != nil {
		return nil, err
	}
	for i, line := range strings.Split(string(content), "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		recipient, err := parseRecipient(line)
		if err != nil {
			return nil, fmt.Errorf("%s, line %d: %w", text, i+1, err)
		}
		recipients = append(recipients, recipient)
	}
	if len(recipients) == 0 {
		return nil, fmt.Errorf("%s has no public key", text)
	}
	return recipients, nil
}

func parseRecipient(key string) (recipient age.Recipient, err error) {
	switch {
	case isSecretKey(key):
		return nil, errors.New("that is a secret key; give its public key, which 'age-keygen -y' prints")
	case strings.HasPrefix(key, "ssh-"):
		recipient, err = agessh.ParseRecipient(key)
	case strings.HasPrefix(key, "age1pq1"):
		recipient, err = age.ParseHybridRecipient(key)
	default:
		recipient, err = age.ParseX25519Recipient(key)
	}
	if err != nil {
		return nil, errors.New("it is no whole public key of the kinds age1, ssh-ed25519 and ssh-rsa")
	}
	return recipient, nil
}

// ReadIdentities reads a file that age-keygen wrote, or a private key of SSH.
func ReadIdentities(path string) (Identities, error) {
	if isSecretKey(path) {
		return nil, errors.New("give the path of a file, and not the key itself, which other users could see in the list of processes")
	}
	content, err := readKeyFile(path)
	if err != nil {
		return nil, err
	}
	if identity, err := agessh.ParseIdentity(content); err == nil {
		return Identities{identity}, nil
	}
	identities, err := age.ParseIdentities(bytes.NewReader(bytes.TrimPrefix(content, []byte("\ufeff"))))
	if err != nil {
		return nil, fmt.Errorf("%s has neither secret keys as age-keygen writes them, nor a private key of SSH with no passphrase", path)
	}
	return identities, nil
}

// readKeyFile reads a file or a pipe, but not all of a dump that was named by mistake.
func readKeyFile(path string) ([]byte, error) {
	const limit = 1 << 20
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, limit+1))
	if len(content) > limit {
		return nil, fmt.Errorf("%s is too large to be a file of keys", path)
	}
	return content, err
}
