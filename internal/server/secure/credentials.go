// Package secure puts TLS on the server's connections. A handshake runs on a
// goroutine of its own; after it, the loop encrypts and decrypts without ever waiting.
package secure

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/youmark/pkcs8"

	"github.com/redisx/redisx/internal/server/config"
)

// Credentials are the settings of TLS with their files read. They never change.
type Credentials struct{ asServer, asClient *tls.Config }

// Load returns nil if no connection is to have TLS.
func Load(settings config.TLS) (*Credentials, error) {
	if !settings.InUse() {
		return nil, nil
	}
	// No session is resumed, so each connection is held to the authorities of its time.
	common := &tls.Config{SessionTicketsDisabled: true, DynamicRecordSizingDisabled: true}
	versions, err := restrict(common, settings)
	if err != nil {
		return nil, err
	}
	own, err := loadCertificate(settings.Own, "tls-")
	shown := own
	if err == nil && settings.AsClient.File+settings.AsClient.KeyFile != "" {
		shown, err = loadCertificate(settings.AsClient, "tls-client-")
	}
	if err != nil {
		return nil, err
	}
	authorities, err := loadAuthorities(settings)
	if err != nil {
		return nil, err
	}
	checkVersion := func(state tls.ConnectionState) error {
		if !slices.Contains(versions, state.Version) {
			return fmt.Errorf("%s is not among tls-protocols", tls.VersionName(state.Version))
		}
		return nil
	}

	server := common.Clone()
	server.Certificates, server.ClientCAs, server.VerifyConnection = []tls.Certificate{own}, authorities, checkVersion
	server.ClientAuth = map[string]tls.ClientAuthType{"yes": tls.RequireAndVerifyClientCert, "optional": tls.VerifyClientCertIfGiven}[settings.AuthClients]

	client := common.Clone()
	client.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &shown, nil }
	// As in Redis, the chain is verified and the name is not: Sentinel names masters by address.
	client.InsecureSkipVerify = true
	client.VerifyConnection = func(state tls.ConnectionState) error {
		return cmp.Or(checkVersion(state), verifyChain(state.PeerCertificates, authorities))
	}
	return &Credentials{server, client}, nil
}

func verifyChain(chain []*x509.Certificate, authorities *x509.CertPool) error {
	options := x509.VerifyOptions{Roots: authorities, Intermediates: x509.NewCertPool()}
	for _, certificate := range chain[1:] {
		options.Intermediates.AddCert(certificate)
	}
	_, err := chain[0].Verify(options)
	return err
}

// loadCertificate names the settings in its errors, which start with prefix.
func loadCertificate(files config.Certificate, prefix string) (pair tls.Certificate, err error) {
	if files.File == "" || files.KeyFile == "" {
		return pair, fmt.Errorf("TLS needs both %[1]scert-file and %[1]skey-file", prefix)
	}
	chain, err := os.ReadFile(files.File)
	if err != nil {
		return pair, fmt.Errorf("%scert-file: %w", prefix, err)
	}
	key, err := os.ReadFile(files.KeyFile)
	if err != nil {
		return pair, fmt.Errorf("%skey-file: %w", prefix, err)
	}
	key, err = decrypted(key, []byte(files.KeyPassword))
	if err != nil {
		return pair, fmt.Errorf("%skey-file-pass does not open %s: %w", prefix, files.KeyFile, err)
	}
	pair, err = tls.X509KeyPair(chain, key)
	if err != nil {
		return pair, fmt.Errorf("%s and %s: %w", files.File, files.KeyFile, err)
	}
	return pair, nil
}

// decrypted takes both forms in which OpenSSL protects a key, and returns any other file as it is.
func decrypted(file, password []byte) ([]byte, error) {
	for block, rest := pem.Decode(file); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == "ENCRYPTED PRIVATE KEY" {
			key, err := pkcs8.ParsePKCS8PrivateKey(block.Bytes, password)
			if err != nil {
				return nil, err
			}
			plain, err := x509.MarshalPKCS8PrivateKey(key)
			return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: plain}), err
		}
		if block.Headers["DEK-Info"] != "" {
			plain, err := x509.DecryptPEMBlock(block, password) //nolint:staticcheck // the form is outdated, but such keys exist
			return pem.EncodeToMemory(&pem.Block{Type: block.Type, Bytes: plain}), err
		}
	}
	return file, nil
}

// loadAuthorities never returns a nil pool, which would stand for those of the system.
func loadAuthorities(settings config.TLS) (*x509.CertPool, error) {
	pool := x509.NewCertPool()
	if path := settings.CAFile; path != "" {
		data, err := os.ReadFile(path)
		if err != nil {
			return nil, fmt.Errorf("tls-ca-cert-file: %w", err)
		}
		if !pool.AppendCertsFromPEM(data) {
			return nil, fmt.Errorf("tls-ca-cert-file: %s holds no certificate in PEM", path)
		}
	}
	if dir := settings.CADir; dir != "" {
		entries, err := os.ReadDir(dir)
		if err != nil {
			return nil, fmt.Errorf("tls-ca-cert-dir: %w", err)
		}
		for _, entry := range entries {
			if isHashName(entry.Name()) {
				data, _ := os.ReadFile(filepath.Join(dir, entry.Name())) // a link to nothing vouches for nobody
				pool.AppendCertsFromPEM(data)
			}
		}
	}
	if pool.Equal(x509.NewCertPool()) && (settings.AuthClients != "no" || settings.Replication || settings.Migrate) {
		return nil, errors.New("no authority vouches for peers; set tls-ca-cert-file, or tls-ca-cert-dir after 'openssl rehash'")
	}
	return pool, nil
}

// isHashName reports whether OpenSSL would look at a file of a directory of authorities, such as 9d66eef0.0.
func isHashName(name string) bool {
	hash, number, _ := strings.Cut(name, ".")
	return len(hash) == 8 && strings.Trim(hash, "0123456789abcdef") == "" && number != "" && strings.Trim(number, "0123456789") == ""
}
