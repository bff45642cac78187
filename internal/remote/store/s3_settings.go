package store

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"gopkg.in/ini.v1"
)

// profile has the settings of the chosen profile in AWS's shared files. One that
// is nested under a service, such as s3, has a name like "s3.endpoint_url".
type profile map[string]string

func profileName() string { return cmp.Or(os.Getenv("AWS_PROFILE"), "default") }

func loadProfile() (profile, error) {
	home, _ := os.UserHomeDir() // without one, only the variables can name files
	p := profile{}
	for _, file := range [][2]string{{"AWS_CONFIG_FILE", "config"}, {"AWS_SHARED_CREDENTIALS_FILE", "credentials"}} {
		path := os.Getenv(file[0])
		if path == "" && home != "" {
			path = filepath.Join(home, ".aws", file[1])
		}
		content, err := os.ReadFile(path)
		if errors.Is(err, os.ErrNotExist) || errors.Is(err, os.ErrPermission) && os.Getenv(file[0]) == "" {
			continue
		} else if err != nil {
			return nil, err
		}
		sections, err := ini.LoadSources(ini.LoadOptions{AllowNestedValues: true}, content)
		if err != nil {
			return nil, fmt.Errorf("%s is not in the format of AWS's shared files", path) // the cause could quote a key
		}
		p.add(sections.Section(profileName()))
		p.add(sections.Section("profile " + profileName()))
		p.add(sections.Section("services " + p["services"]))
	}
	if len(p) == 0 && os.Getenv("AWS_PROFILE") != "" {
		return nil, fmt.Errorf("AWS_PROFILE names %q, which is not in AWS's shared files", profileName())
	}
	return p, nil
}

func (p profile) add(section *ini.Section) {
	for _, key := range section.Keys() {
		p[key.Name()] = key.Value()
		for _, line := range key.NestedValues() {
			name, value, _ := strings.Cut(line, "=")
			p[key.Name()+"."+strings.TrimSpace(name)] = strings.TrimSpace(value)
		}
	}
}

func (p profile) region() string {
	return cmp.Or(os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION"), p["region"])
}

// endpoint returns the URL that is set for a service, if any is.
func (p profile) endpoint(service string) string {
	return cmp.Or(os.Getenv("AWS_ENDPOINT_URL_"+strings.ToUpper(service)), os.Getenv("AWS_ENDPOINT_URL"), p[service+".endpoint_url"], p["endpoint_url"])
}

// newClient makes a client as the environment and the shared files say.
func newClient(stall time.Duration) (*minio.Core, error) {
	p, err := loadProfile()
	if err != nil {
		return nil, err
	}
	address := "https://s3.amazonaws.com"
	if strings.HasPrefix(p.region(), "cn-") {
		address = "https://s3." + p.region() + ".amazonaws.com.cn"
	}
	endpoint, err := url.Parse(cmp.Or(p.endpoint("s3"), address))
	if err != nil || endpoint.Scheme != "http" && endpoint.Scheme != "https" || endpoint.Host == "" || endpoint.User != nil || strings.Trim(endpoint.Path, "/") != "" {
		return nil, errors.New("the endpoint, as in AWS_ENDPOINT_URL, must be https://HOST[:PORT] or http://HOST[:PORT]")
	}
	keys, err := p.keySource()
	if err != nil {
		return nil, err
	}
	transport, err := newTransport(cmp.Or(os.Getenv("AWS_CA_BUNDLE"), p["ca_bundle"]), stall)
	if err != nil {
		return nil, err
	}
	// Left to itself, the library puts the bucket into the host's name only for the big clouds.
	styles := map[string]minio.BucketLookupType{"path": minio.BucketLookupPath, "virtual": minio.BucketLookupDNS}
	client, err := minio.NewCore(endpoint.Host, &minio.Options{
		Creds: credentials.New(keys), Secure: endpoint.Scheme == "https", Transport: transport, Region: p.region(),
		BucketLookup: styles[p["s3.addressing_style"]],
		MaxRetries:   1, // Bucket.try repeats, as it knows what an earlier try may have done
	})
	if err == nil {
		client.SetS3EnableDualstack(isSet("AWS_USE_DUALSTACK_ENDPOINT"))
	}
	return client, err
}

func isSet(variable string) bool { return strings.EqualFold(os.Getenv(variable), "true") }

const keysAdvice = "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE"

// keySource takes the first source that is set up, in the order of AWS's own
// tools. If that fails, no other stands in, as it would act under another name.
func (p profile) keySource() (*keySource, error) {
	hasID, hasSecret := os.Getenv("AWS_ACCESS_KEY_ID") != "", os.Getenv("AWS_SECRET_ACCESS_KEY") != ""
	switch {
	case hasID != hasSecret:
		return nil, errors.New("only one of AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY is set")
	case hasID:
		return &keySource{Provider: &credentials.EnvAWS{}, name: "the environment"}, nil
	case os.Getenv("AWS_WEB_IDENTITY_TOKEN_FILE") != "":
		return &keySource{Provider: &credentials.IAM{Endpoint: p.endpoint("sts"), Region: p.region()}, name: "the web identity"}, nil
	case p["role_arn"] != "":
		return nil, fmt.Errorf("the profile %q assumes a role, which is not supported; use a profile with 'credential_process = aws configure export-credentials --profile %[1]s'", profileName())
	case cmp.Or(p["aws_access_key_id"], p["credential_process"], p["sso_role_name"]) != "":
		return &keySource{Provider: &credentials.FileAWSCredentials{}, name: fmt.Sprintf("the profile %q", profileName())}, nil
	}
	// These services are next to the machine: no proxy leads there, and they answer at once or never.
	role := &credentials.IAM{Client: &http.Client{Transport: &http.Transport{}, Timeout: 3 * time.Second}}
	switch {
	case cmp.Or(os.Getenv("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"), os.Getenv("AWS_CONTAINER_CREDENTIALS_FULL_URI")) != "":
		return &keySource{Provider: role, name: "the container's role"}, nil
	case isSet("AWS_EC2_METADATA_DISABLED"):
		return nil, errors.New("there are no keys for S3; " + keysAdvice)
	}
	role.Endpoint = strings.TrimSuffix(os.Getenv("AWS_EC2_METADATA_SERVICE_ENDPOINT"), "/")
	return &keySource{Provider: role, name: "the instance's role"}, nil
}

// keySource names a provider in its errors, and gives them their kind. The
// library calls it from one goroutine at a time.
type keySource struct {
	credentials.Provider
	name      string
	hasWorked bool
}

func (k *keySource) RetrieveWithCredContext(cc *credentials.CredContext) (credentials.Value, error) {
	keys, err := k.Provider.RetrieveWithCredContext(cc)
	switch {
	case err == nil:
		k.hasWorked = true
		return keys, nil
	case k.hasWorked:
		return keys, &kindError{ErrUnavailable, fmt.Errorf("cannot renew the keys from %s: %w", k.name, err)}
	}
	return keys, &kindError{nil, fmt.Errorf("no keys for S3 from %s: %w; %s", k.name, err, keysAdvice)}
}

func newTransport(bundle string, stall time.Duration) (*http.Transport, error) {
	transport := &http.Transport{
		Proxy: http.ProxyFromEnvironment,
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := (&net.Dialer{Timeout: stall}).DialContext(ctx, network, address)
			if err != nil {
				return nil, err
			}
			return &watchedConn{conn, stall}, nil
		},
		MaxIdleConnsPerHost: 16, IdleConnTimeout: stall / 2,
		DisableCompression: true, // or an object that is marked as gzip would come unpacked
	}
	if bundle == "" {
		return transport, nil
	}
	authorities, err := os.ReadFile(bundle)
	if err != nil {
		return nil, fmt.Errorf("AWS_CA_BUNDLE: %w", err)
	}
	transport.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool()}
	if !transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(authorities) {
		return nil, fmt.Errorf("AWS_CA_BUNDLE: %s has no certificate in PEM format", bundle)
	}
	return transport, nil
}

// watchedConn fails once no byte has moved in either direction for a while. So a
// hung request ends, and a slow one may take as long as it needs.
type watchedConn struct {
	net.Conn
	stall time.Duration
}

func (c *watchedConn) Read(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(c.stall)) // it fails only where Read will
	return c.Conn.Read(p)
}

func (c *watchedConn) Write(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(c.stall)) // it fails only where Write will
	return c.Conn.Write(p)
}
