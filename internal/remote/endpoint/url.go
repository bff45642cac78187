package endpoint

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strings"
)

// No error repeats a URL, as a malformed one may have its password anywhere.
var errURL = errors.New("the URL must be redis://[USER@]HOST[:PORT], rediss://[USER@]HOST[:PORT], unix://[USER@]/PATH " +
	"or redis+sentinel://[USER@]HOST[:PORT]/NAME, with special characters percent-encoded")

type scheme struct{ known, unix, secure, sentinel bool }

func parseScheme(name string) (s scheme) {
	name, s.sentinel = strings.CutSuffix(strings.ToLower(name), "+sentinel")
	s.unix, s.secure = name == "unix" && !s.sentinel, name == "rediss" || name == "valkeys"
	s.known = s.unix || s.secure || name == "redis" || name == "valkey"
	return s
}

// IsURL reports whether text is meant as the URL of a server, be it well formed or not.
func IsURL(text string) bool {
	name, _, found := strings.Cut(text, "://")
	return found && parseScheme(name).known
}

// ParseURL returns the endpoint of a URL. A Sentinel's may list several hosts,
// separated by commas.
func ParseURL(text string, access Access) (Endpoint, error) {
	text, spares := cutSpareSentinels(text)
	u, err := url.Parse(text)
	if err != nil || u.Opaque != "" || u.RawQuery != "" || u.Fragment != "" {
		return Endpoint{}, errURL
	}
	password, _ := u.User.Password()
	e := Endpoint{network: "tcp", user: u.User.Username(), password: cmp.Or(password, access.Password), timeout: access.Timeout}
	kind := parseScheme(u.Scheme)
	switch path := strings.Trim(u.Path, "/"); {
	case kind.unix && u.Host == "" && path != "":
		e.network, e.address = "unix", u.Path
	case !kind.known, kind.unix, u.Hostname() == "", kind.sentinel && path == "":
		return Endpoint{}, errURL
	case kind.sentinel:
		e.service, e.sentinelPassword = path, access.SentinelPassword
		if e.address, err = sentinelAddresses(append([]string{u.Host}, spares...)); err != nil {
			return Endpoint{}, err
		}
	case strings.Trim(path, "0123456789") != "":
		return Endpoint{}, errURL
	case path != "" && path != "0":
		return Endpoint{}, errors.New("the URL may not name a database: all are read unless --db is given, and keys keep theirs unless --map-db is")
	default:
		e.address = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "6379"))
	}
	switch {
	case e.user != "" && e.password == "":
		return Endpoint{}, errors.New("the URL names a user, but there is no password")
	case kind.secure:
		e.tls, err = access.tlsConfig(u.Hostname())
	case access.CACert != "" || access.Cert != "" || access.Key != "" || access.Insecure:
		err = errors.New("the options for TLS need a rediss:// URL")
	}
	return e, err
}

// UsesTLS reports whether the scheme of a URL asks for TLS.
func UsesTLS(text string) bool {
	name, _, _ := strings.Cut(text, "://")
	return parseScheme(name).secure
}

// cutSpareSentinels leaves a URL with one host, which net/url can parse.
func cutSpareSentinels(text string) (single string, spares []string) {
	name, rest, _ := strings.Cut(text, "://")
	authority, path, found := strings.Cut(rest, "/")
	if !found || !parseScheme(name).sentinel {
		return text, nil
	}
	at := strings.LastIndexByte(authority, '@') + 1
	hosts := strings.Split(authority[at:], ",")
	return name + "://" + authority[:at] + hosts[0] + "/" + path, hosts[1:]
}

func sentinelAddresses(hosts []string) (string, error) {
	for i, host := range hosts {
		u, err := url.Parse("//" + host)
		if err != nil || u.Hostname() == "" || u.Host != host {
			return "", errURL
		}
		hosts[i] = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "26379"))
	}
	return strings.Join(hosts, ","), nil
}

func (a Access) tlsConfig(host string) (*tls.Config, error) {
	config := &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12, InsecureSkipVerify: a.Insecure}
	if a.CACert != "" {
		authorities, err := os.ReadFile(a.CACert)
		if err != nil {
			return nil, err
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, fmt.Errorf("%s holds no certificate in PEM form", a.CACert)
		}
	}
	if a.Cert != "" || a.Key != "" {
		certificate, err := tls.LoadX509KeyPair(a.Cert, cmp.Or(a.Key, a.Cert))
		if err != nil {
			return nil, fmt.Errorf("client certificate: %w", err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return config, nil
}
