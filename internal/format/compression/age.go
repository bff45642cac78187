package compression

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"

	"filippo.io/age"
	"filippo.io/age/armor"
)

const (
	// EncryptedSuffix is the custom for the name of an encrypted file. It comes last.
	EncryptedSuffix = ".age"

	ageCodec = "age"
	ageMagic = "age-encryption.org/"
)

// ErrEncrypted says that no identity opens an encrypted input. Such an error also
// matches ErrUnsupported, as it is no sign of damage.
var ErrEncrypted = errors.New("it is encrypted with age")

type lockedError struct{ cause, advice string }

func (e *lockedError) Error() string  { return ErrEncrypted.Error() + e.cause }
func (e *lockedError) Advice() string { return e.advice }

func (e *lockedError) Is(target error) bool {
	return target == ErrEncrypted || target == ErrUnsupported
}

// Encrypt returns a writer that encrypts to the recipients; with none, it only
// passes bytes on. Compression goes before it. Close finishes the output and leaves dst open.
func Encrypt(dst io.Writer, recipients Recipients) (io.WriteCloser, error) {
	if len(recipients) == 0 {
		return plain{dst}, nil
	}
	return age.Encrypt(dst, recipients...)
}

// IsEncrypted reports whether a result of Reader.Compression includes encryption.
func IsEncrypted(codecs string) bool { return slices.Contains(strings.Split(codecs, "+"), ageCodec) }

// TrimEncryptedSuffix returns a path without its EncryptedSuffix, in any letter case.
func TrimEncryptedSuffix(path string) string {
	if start := len(path) - len(EncryptedSuffix); start > 0 && strings.EqualFold(path[start:], EncryptedSuffix) {
		return path[:start]
	}
	return path
}

// decrypt opens a layer of encryption.
func (l *layer) decrypt(armored bool, identities Identities) (err error) {
	if len(identities) == 0 {
		return &lockedError{"", "Name the file that has its secret key with --identity"}
	}
	var src io.Reader = l.under
	if armored {
		src = armor.NewReader(src)
	}
	l.decoder, err = age.Decrypt(src, identities...)
	mismatch, locked := errors.AsType[*age.NoIdentityMatchError](err)
	switch {
	case locked && slices.Contains(mismatch.StanzaTypes, "scrypt"):
		return &lockedError{", under a passphrase", "Decrypt it with 'age -d', and pipe that into redisx as the input -"}
	case locked:
		return &lockedError{", to none of the identities given", "Name the file that has its secret key with --identity, which can be repeated"}
	case err != nil:
		return l.explain(err)
	}
	return nil
}

type identitiesKey struct{}

// WithIdentities returns a context under which inputs are decrypted with these identities.
func WithIdentities(ctx context.Context, identities Identities) context.Context {
	return context.WithValue(ctx, identitiesKey{}, identities)
}

// IdentitiesFrom returns the identities of ctx, if it has any.
func IdentitiesFrom(ctx context.Context) Identities {
	identities, _ := ctx.Value(identitiesKey{}).(Identities)
	return identities
}
