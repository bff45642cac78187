package secure

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/server/config"
)

var protocols = map[string]uint16{"tlsv1": tls.VersionTLS10, "tlsv1.1": tls.VersionTLS11, "tlsv1.2": tls.VersionTLS12, "tlsv1.3": tls.VersionTLS13}

// restrict applies tls-protocols and the lists of ciphers, and returns the versions that are allowed.
func restrict(c *tls.Config, settings config.TLS) (versions []uint16, err error) {
	for name := range strings.FieldsSeq(cmp.Or(strings.TrimSpace(settings.Protocols), "TLSv1.2 TLSv1.3")) {
		version := protocols[strings.ToLower(name)]
		if version == 0 {
			return nil, errors.New("tls-protocols takes any of TLSv1, TLSv1.1, TLSv1.2 and TLSv1.3")
		}
		versions = append(versions, version)
	}
	c.MinVersion, c.MaxVersion = slices.Min(versions), slices.Max(versions)
	if settings.Ciphersuites != "" && c.MaxVersion == tls.VersionTLS13 {
		for _, suite := range tls.CipherSuites() {
			if suite.SupportedVersions[0] == tls.VersionTLS13 && !slices.Contains(strings.Split(settings.Ciphersuites, ":"), suite.Name) {
				return nil, fmt.Errorf("tls-ciphersuites: redisx cannot turn %s off; remove the directive, or set tls-protocols to TLSv1.2", suite.Name)
			}
		}
	}
	if settings.Ciphers != "" && c.MinVersion < tls.VersionTLS13 {
		c.CipherSuites, err = chooseCiphers(settings.Ciphers)
	}
	return versions, err
}

// openSSLName turns Go's name of a suite into one such as ECDHE-RSA-AES128-GCM-SHA256.
var openSSLName = strings.NewReplacer("TLS_", "", "WITH_", "", "AES_", "AES", "CBC_", "", "POLY1305_SHA256", "POLY1305", "_", "-").Replace

// cipherClasses has, for OpenSSL's words for groups of suites, what the names of their members contain.
var cipherClasses = map[string]string{
	"ALL": "", "DEFAULT": "", "HIGH": "", "ECDH": "", "ECDHE": "", "EECDH": "", "kECDHE": "", "kEECDH": "",
	"aRSA": "-RSA-", "ECDSA": "ECDSA", "aECDSA": "ECDSA", "AES": "AES", "AES128": "AES128", "AES256": "AES256", "AESGCM": "GCM",
	"CHACHA20": "CHACHA20", "SHA": "SHA$", "SHA1": "SHA$",
}

// emptyClasses are those of which Go offers no member.
var emptyClasses = strings.Fields(`3DES ADH AECDH AESCCM ARIA CAMELLIA DES DH DHE DSS EDH EXP EXPORT IDEA LOW MD5 MEDIUM NULL PSK RC2 RC4
	RSA SEED SHA256 SHA384 SRP aDSS aNULL eNULL kDHE kEDH kRSA`)

// chooseCiphers reads a cipher list of OpenSSL, but for its order.
func chooseCiphers(list string) (chosen []uint16, _ error) {
	var banned []uint16
	for word := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ':' || r == ',' || r == ' ' }) {
		if word == "@STRENGTH" || word[0] == '+' {
			continue
		}
		members, err := ciphersOf(strings.TrimLeft(word, "!-"))
		if err != nil {
			return nil, err
		}
		switch word[0] {
		case '!':
			banned = append(banned, members...)
		case '-':
			chosen = without(chosen, members)
		default:
			chosen = append(without(chosen, members), members...)
		}
	}
	chosen = without(chosen, banned)
	if len(chosen) == 0 {
		return nil, errors.New("tls-ciphers allows no cipher that redisx has; add one such as ECDHE+AESGCM")
	}
	return chosen, nil
}

func without(suites, others []uint16) []uint16 {
	return slices.DeleteFunc(suites, func(id uint16) bool { return slices.Contains(others, id) })
}

// ciphersOf takes the name of a suite, or classes with a + between them.
func ciphersOf(word string) (members []uint16, _ error) {
	suites := slices.DeleteFunc(tls.CipherSuites(), func(suite *tls.CipherSuite) bool { return suite.SupportedVersions[0] == tls.VersionTLS13 })
	for part := range strings.SplitSeq(word, "+") {
		contained, isClass := cipherClasses[part]
		if !isClass && !slices.Contains(emptyClasses, part) && !strings.Contains(part, "-") {
			return nil, fmt.Errorf("tls-ciphers: redisx does not know '%.64s'; list the ciphers by name", part)
		}
		suites = slices.DeleteFunc(suites, func(suite *tls.CipherSuite) bool {
			name := openSSLName(suite.Name)
			return name != part && (!isClass || !strings.Contains(name+"$", contained))
		})
	}
	for _, suite := range suites {
		members = append(members, suite.ID)
	}
	return members, nil
}
