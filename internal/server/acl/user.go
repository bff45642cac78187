// Package acl is the language of ACL rules: it builds users from rules, turns them
// back into rules, and says what a user may run. It knows no clients.
package acl

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/encoding/confline"
)

// DefaultName is that of the user which a client has before any AUTH.
const DefaultName = "default"

type passwordHash = [sha256.Size]byte

// User is changed only as a whole, by assigning to it what With returns.
type User struct {
	Name string
	// Unrestricted says that the user may run anything, so that no check is needed.
	Unrestricted bool
	Enabled      bool
	// NoPassword lets the user in with any password.
	NoPassword bool

	// skipsSanitizing is only remembered: payloads are always checked.
	skipsSanitizing bool
	passwords       []passwordHash
	// The first selector has the rules outside parentheses.
	selectors []*Selector
}

// Defaults are the settings on which the meaning of rules depends.
type Defaults struct {
	// AllChannels is acl-pubsub-default.
	AllChannels bool
}

// New returns a user who is off and may run nothing.
func New(name string, defaults Defaults) (*User, error) {
	if hasSpace(name) {
		return nil, errors.New("Usernames can't contain spaces or null characters") //nolint:staticcheck // the text of Redis
	}
	return &User{Name: name, selectors: []*Selector{newSelector(defaults)}}, nil
}

// NewDefault returns the default user of a server with this requirepass.
func NewDefault(password string) *User {
	all := newSelector(Defaults{AllChannels: true})
	all.allKeys = true
	all.setAll(true)
	u := &User{Name: DefaultName, Unrestricted: true, Enabled: true, selectors: []*Selector{all}}
	u.SetPassword(password)
	return u
}

// SetPassword makes one password the only one, or with "" asks for none.
func (u *User) SetPassword(password string) {
	u.passwords, u.NoPassword = nil, password == ""
	if password != "" {
		u.passwords = []passwordHash{sha256.Sum256([]byte(password))}
	}
}

// Accepts takes the same time wherever a password is wrong.
func (u *User) Accepts(password []byte) bool {
	given, matches := sha256.Sum256(password), 0
	for _, wanted := range u.passwords {
		matches |= subtle.ConstantTimeCompare(given[:], wanted[:])
	}
	return u.Enabled && (u.NoPassword || matches == 1)
}

// cause is why a rule is refused, in the words of Redis.
type cause string

func (c cause) Error() string { return string(c) }

// The causes that callers tell apart.
const (
	ErrUnknownName = cause("Unknown command or category name in ACL")
	ErrUnmatched   = cause("Unmatched parenthesis in acl selector")
)

const (
	errSyntax     = cause("Syntax error")
	errNoPassword = cause("The password you are trying to remove from the user does not exist")
	errHash       = cause("The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters")
)

// RuleError is the error of With. Its text leaves out a rule that may hold a password.
type RuleError struct {
	Rule  string
	Cause error
}

func (e *RuleError) Unwrap() error { return e.Cause }

func (e *RuleError) Error() string {
	if !strings.ContainsAny(e.Rule[:1], "+-~%&") {
		return e.Cause.Error()
	}
	return fmt.Sprintf("Error in applying operation '%s': %v", e.Rule, e.Cause)
}

// With returns a copy of the user to which the rules are applied.
func (u *User) With(rules []string, defaults Defaults) (*User, *RuleError) {
	rules, unmatched := joinSelectors(rules)
	if unmatched != "" {
		return nil, &RuleError{unmatched, ErrUnmatched}
	}
	next := *u
	next.passwords, next.selectors = slices.Clone(u.passwords), slices.Clone(u.selectors)
	next.selectors[0] = u.selectors[0].clone()
	for _, rule := range rules {
		if err := next.apply(rule, defaults); err != nil {
			return nil, &RuleError{rule, err}
		}
	}
	next.Unrestricted = slices.ContainsFunc(next.selectors, (*Selector).allowsAll)
	return &next, nil
}

// joinSelectors makes one rule of all the words between parentheses.
func joinSelectors(words []string) (rules []string, unmatched string) {
	for i := 0; i < len(words); i++ {
		length := 0
		if strings.HasPrefix(words[i], "(") {
			length = slices.IndexFunc(words[i:], func(word string) bool { return strings.HasSuffix(word, ")") })
		}
		if length < 0 {
			return nil, words[i]
		}
		rules = append(rules, strings.Join(words[i:i+length+1], " "))
		i += length
	}
	return rules, ""
}

func (u *User) apply(rule string, defaults Defaults) error {
	switch word := strings.ToLower(rule); {
	case word == "":
	case word == "on" || word == "off":
		u.Enabled = word == "on"
	case word == "sanitize-payload" || word == "skip-sanitize-payload":
		u.skipsSanitizing = word != "sanitize-payload"
	case word == "nopass" || word == "resetpass":
		u.passwords, u.NoPassword = nil, word == "nopass"
	case word == "clearselectors":
		u.selectors = u.selectors[:1]
	case word == "reset":
		*u = User{Name: u.Name, selectors: []*Selector{newSelector(defaults)}}
	case strings.ContainsAny(rule[:1], "><#!"):
		return u.applyPassword(rule[0], rule[1:])
	case rule[0] == '(':
		return u.addSelector(rule[1:len(rule)-1], defaults)
	default:
		return u.selectors[0].apply(rule)
	}
	return nil
}

func (u *User) applyPassword(sign byte, text string) error {
	hash := sha256.Sum256([]byte(text))
	if sign == '#' || sign == '!' {
		decoded, err := hex.DecodeString(text)
		if err != nil || len(decoded) != len(hash) || text != strings.ToLower(text) {
			return errHash
		}
		hash = passwordHash(decoded)
	}
	switch at, adds := slices.Index(u.passwords, hash), sign == '>' || sign == '#'; {
	case adds && at < 0:
		u.passwords, u.NoPassword = append(u.passwords, hash), false
	case adds:
	case at < 0:
		return errNoPassword
	default:
		u.passwords = slices.Delete(u.passwords, at, at+1)
	}
	return nil
}

func (u *User) addSelector(text string, defaults Defaults) error {
	rules, ok := confline.Split(text)
	if !ok {
		return errSyntax
	}
	s := newSelector(defaults)
	for _, rule := range rules {
		if err := s.apply(rule); err != nil {
			return err
		}
	}
	u.selectors = append(u.selectors, s)
	return nil
}

func hasSpace(text string) bool { return strings.ContainsAny(text, " \t\n\v\f\r\x00") }

// Flags returns the rules that are about neither passwords nor permissions.
func (u *User) Flags() []string {
	flags := []string{"off"}
	if u.Enabled {
		flags[0] = "on"
	}
	if u.NoPassword {
		flags = append(flags, "nopass")
	}
	if u.skipsSanitizing {
		return append(flags, "skip-sanitize-payload")
	}
	return append(flags, "sanitize-payload")
}

// Hashes returns the passwords as SHA-256 in hex.
func (u *User) Hashes() (hashes []string) {
	for _, hash := range u.passwords {
		hashes = append(hashes, hex.EncodeToString(hash[:]))
	}
	return hashes
}

// Selectors returns the user's own permissions, and then those in parentheses.
func (u *User) Selectors() []*Selector { return u.selectors }

// Words returns the name, and the rules that make this user of a new one.
func (u *User) Words() []string {
	words := append([]string{u.Name}, u.Flags()...)
	for _, hash := range u.Hashes() {
		words = append(words, "#"+hash)
	}
	words = append(words, u.selectors[0].rules()...)
	for _, s := range u.selectors[1:] {
		rules := s.rules()
		for i, rule := range rules {
			// Read back, these characters would end the selector or be taken for quotes.
			if strings.ContainsAny(rule, `"'`) || strings.HasSuffix(rule, ")") {
				rules[i] = string(confline.AppendQuoted(nil, rule))
			}
		}
		words = append(words, strings.Split("("+strings.Join(rules, " ")+")", " ")...)
	}
	return words
}

// Line returns the user as ACL LIST and an ACL file have it.
func (u *User) Line() string { return "user " + strings.Join(u.Words(), " ") }
