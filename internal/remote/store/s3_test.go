package store

import (
	"bytes"
	"context"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/redisx/redisx/internal/dev/redistest"
)

var testLimits = limits{stall: redistest.Timeout, pause: time.Millisecond, partSize: 5 << 20}

// large takes three parts.
var large = sync.OnceValue(func() []byte {
	content := make([]byte, 2*testLimits.partSize+12345)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	return content
})

// meddler stands between the client and the real server, to which pass hands a request.
type meddler func(w http.ResponseWriter, r *http.Request, pass http.HandlerFunc)

func relayTo(server *redistest.S3, meddle meddler) *httptest.Server {
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: server.Addr})
	proxy.ErrorLog = log.New(io.Discard, "", 0)
	relay := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { meddle(w, r, proxy.ServeHTTP) }))
	relay.Config.ErrorLog = proxy.ErrorLog
	return relay
}

// bucketFor returns a store of the test's own, reached through meddle unless that is nil.
func bucketFor(t *testing.T, server *redistest.S3, limits limits, meddle meddler) *Bucket {
	t.Helper()
	server.Setenv(t)
	if meddle != nil {
		relay := relayTo(server, meddle)
		relay.Start()
		t.Cleanup(relay.Close)
		redistest.SetS3Env(t, relay.Listener.Addr().String())
	}
	b, err := openBucket(server.URL(t.Name()), limits)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func wantContent(t *testing.T, s Store, name string, want []byte) {
	t.Helper()
	if got, err := ReadAll(t.Context(), s, name); err != nil || !bytes.Equal(got, want) {
		t.Errorf("%s: %d bytes that are not the %d wanted, %v", name, len(got), len(want), err)
	}
}

func partsLeft(t *testing.T, b *Bucket, name string) int {
	t.Helper()
	result, err := b.client.ListMultipartUploads(t.Context(), b.name, b.prefix+name, "", "", "", 10)
	if err != nil {
		t.Fatal(err)
	}
	return len(result.Uploads)
}

func TestS3(t *testing.T) {
	server := redistest.StartS3(t)
	for name, test := range map[string]func(*testing.T, *redistest.S3){
		"contract": func(t *testing.T, server *redistest.S3) { checkContract(t, bucketFor(t, server, testLimits, nil)) },
		"pages":    listsAllPages, "parts": uploadsInParts, "lost answers": survivesLostAnswers, "dialects": copesWithDialects,
		"resume": resumesDownloads, "hang": endsHungRequests, "errors": tellsErrorsApart, "profile": followsTheProfile,
		"inputs": readsInputs, "outage": tellsOutageFromEnd,
	} {
		t.Run(name, func(t *testing.T) { test(t, server) })
	}
}

func listsAllPages(t *testing.T, server *redistest.S3) {
	direct := bucketFor(t, server, testLimits, nil)
	want := make([]string, 1010)
	var writers sync.WaitGroup
	for first := range 4 {
		writers.Go(func() {
			for i := first; i < len(want); i += 4 {
				want[i] = fmt.Sprintf("%04d", i)
				if err := direct.newUpload(t.Context(), want[i], overwrite).Commit(); err != nil {
					t.Error(err)
				}
			}
		})
	}
	writers.Wait()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var secondPages atomic.Int32
	b := bucketFor(t, server, testLimits, func(w http.ResponseWriter, r *http.Request, pass http.HandlerFunc) {
		if r.URL.Query().Has("continuation-token") {
			switch secondPages.Add(1) {
			case 1:
				w.WriteHeader(http.StatusServiceUnavailable)
				return
			case 3:
				cancel()
			}
		}
		pass(w, r)
	})
	if got := names(t, b, ""); !slices.Equal(got, want) || secondPages.Load() != 2 {
		t.Errorf("%d names, with %d requests for a second page", len(got), secondPages.Load())
	}
	if got, err := b.List(ctx, ""); !errors.Is(err, context.Canceled) {
		t.Errorf("an interrupted listing gives %d names, %v", len(got), err)
	}
}

func uploadsInParts(t *testing.T, server *redistest.S3) {
	b := bucketFor(t, server, testLimits, func(w http.ResponseWriter, r *http.Request, pass http.HandlerFunc) {
		if header := fmt.Sprint(r.Header); strings.Contains(header, "Trailer") || strings.Contains(header, "STREAMING") || strings.Contains(header, "Checksum") || r.ContentLength > int64(testLimits.partSize) {
			t.Errorf("not every dialect takes %d bytes with %s", r.ContentLength, header)
		}
		if strings.HasSuffix(r.URL.Path, "/failed") && r.URL.Query().Get("partNumber") == "2" {
			_, _ = io.Copy(io.Discard, r.Body)
			w.WriteHeader(http.StatusForbidden)
			return
		}
		pass(w, r)
	})
	for name, content := range map[string][]byte{"odd": large(), "even": large()[:2*testLimits.partSize]} {
		if err := Put(t.Context(), b, name, bytes.NewReader(content)); err != nil {
			t.Fatal(err)
		}
		wantContent(t, b, name, content)
	}
	if err := Put(t.Context(), b, "odd", bytes.NewReader(large())); !errors.Is(err, ErrExists) || partsLeft(t, b, "odd") > 0 {
		t.Errorf("a second upload: %v", err)
	}
	if err := Put(t.Context(), b, "failed", bytes.NewReader(large())); err == nil || partsLeft(t, b, "failed") > 0 {
		t.Errorf("an upload that lacks a part: %v", err)
	}
	upload := b.newUpload(t.Context(), "abandoned", overwrite)
	defer upload.Abort()
	if _, err := upload.Write(large()[:testLimits.partSize+1]); err != nil || partsLeft(t, b, "abandoned") != 1 {
		t.Fatal(err)
	}
	Abandon()
	if got := names(t, b, ""); partsLeft(t, b, "abandoned") > 0 || !slices.Equal(got, []string{"even", "odd"}) {
		t.Errorf("left: %q, and %d uploads", got, partsLeft(t, b, "abandoned"))
	}
}

func survivesLostAnswers(t *testing.T, server *redistest.S3) {
	var seen sync.Map
	b := bucketFor(t, server, testLimits, func(w http.ResponseWriter, r *http.Request, pass http.HandlerFunc) {
		if _, again := seen.LoadOrStore(r.Method+r.URL.String(), true); again {
			pass(w, r)
			return
		}
		pass(httptest.NewRecorder(), r)
		panic(http.ErrAbortHandler)
	})
	for name, content := range map[string][]byte{"small": []byte("small"), "large": large()} {
		if err := Put(t.Context(), b, name, bytes.NewReader(content)); err != nil {
			t.Errorf("%s: %v", name, err)
		}
		wantContent(t, b, name, content)
	}
	// The same bytes from another writer are still another's object.
	b.conditionWorks.Store(true)
	seen.Clear()
	if err := Put(t.Context(), b, "small", strings.NewReader("small")); !errors.Is(err, ErrExists) {
		t.Errorf("a second put: %v", err)
	}
}

// copesWithDialects uses a mock, as the real server refuses a request from which a signed header is taken.
func copesWithDialects(t *testing.T, server *redistest.S3) {
	for _, refuses := range []bool{false, true} {
		var objects sync.Map
		b := bucketFor(t, server, testLimits, func(w http.ResponseWriter, r *http.Request, _ http.HandlerFunc) {
			body, _ := io.ReadAll(r.Body)
			content, found := objects.Load(r.URL.Path)
			switch {
			case refuses && r.Header.Get("If-None-Match") != "":
				w.WriteHeader(http.StatusNotImplemented)
			case r.Method == http.MethodPut:
				objects.Store(r.URL.Path, body)
			case r.Method == http.MethodDelete:
				w.WriteHeader(http.StatusNoContent)
			case !found:
				w.WriteHeader(http.StatusNotFound)
			default:
				r.Header.Del("Range")
				http.ServeContent(w, r, "", time.Now(), bytes.NewReader(content.([]byte)))
			}
		})
		if warnings, err := b.Prepare(t.Context()); err != nil || len(warnings) != 1 {
			t.Fatal(warnings, err)
		}
		put(t, b, "a", "first")
		if err := Put(t.Context(), b, "a", strings.NewReader("second")); !errors.Is(err, ErrExists) {
			t.Errorf("a second put: %v", err)
		}
		wantContent(t, b, "a", []byte("first"))
		if _, err := b.Get(t.Context(), "a", 2, ToEnd); err == nil {
			t.Error("the whole object passes for a range")
		}
	}
}

func resumesDownloads(t *testing.T, server *redistest.S3) {
	content, direct := large()[:200_000], bucketFor(t, server, testLimits, nil)
	put(t, direct, "a", string(content))
	b := bucketFor(t, server, testLimits, func(w http.ResponseWriter, r *http.Request, pass http.HandlerFunc) {
		whole := httptest.NewRecorder()
		pass(whole, r)
		maps.Copy(w.Header(), whole.Header())
		w.WriteHeader(whole.Code)
		_, _ = w.Write(whole.Body.Next(15_000))
	})
	wantContent(t, b, "a", content)
	part, err := b.Get(t.Context(), "a", 1000, 50_000)
	if err != nil {
		t.Fatal(err)
	}
	defer part.Close()
	if got, err := io.ReadAll(part); err != nil || !bytes.Equal(got, content[1000:51_000]) {
		t.Errorf("a range: %d bytes, %v", len(got), err)
	}
	stale, err := b.Get(t.Context(), "a", 0, ToEnd)
	if err != nil {
		t.Fatal(err)
	}
	defer stale.Close()
	other := direct.newUpload(t.Context(), "a", overwrite)
	if _, err := other.Write(large()[1:200_001]); errors.Join(err, other.Commit()) != nil {
		t.Fatal("cannot replace the object")
	}
	if _, err := io.ReadAll(stale); err == nil || !strings.Contains(err.Error(), "replaced") {
		t.Errorf("halves of two objects: %v", err)
	}
}

func endsHungRequests(t *testing.T, server *redistest.S3) {
	impatient, release := testLimits, make(chan struct{})
	impatient.stall = 20 * time.Millisecond
	b := bucketFor(t, server, impatient, func(w http.ResponseWriter, r *http.Request, _ http.HandlerFunc) {
		if r.Method == http.MethodGet { // hangs in the body
			w.Header().Set("Last-Modified", time.Now().UTC().Format(http.TimeFormat))
			w.(http.Flusher).Flush()
		}
		<-release
	})
	defer close(release)
	b.conditionWorks.Store(true)
	_, getErr := ReadAll(t.Context(), b, "a")
	for _, err := range []error{getErr, Put(t.Context(), b, "a", bytes.NewReader(large()[:testLimits.partSize]))} {
		if !errors.Is(err, ErrUnavailable) {
			t.Errorf("%v", err)
		}
	}
}

func tellsErrorsApart(t *testing.T, server *redistest.S3) {
	// A listener that drops each request keeps the port from passing to anyone else.
	dead := relayTo(server, func(http.ResponseWriter, *http.Request, http.HandlerFunc) { panic(http.ErrAbortHandler) })
	dead.Start()
	defer dead.Close()
	for _, c := range []struct {
		variable, value, location, want string
		kind                            error
	}{
		{"AWS_SECRET_ACCESS_KEY", "wrong-secret", server.URL("a"), "SignatureDoesNotMatch", nil},
		{"AWS_SECRET_ACCESS_KEY", "", server.URL("a"), "only one of", nil},
		{"AWS_REGION", "", "s3://nothing/a", "no such bucket", nil},
		{"AWS_REGION", "us-east-1", "s3://nothing", "no such bucket", nil},
		{"AWS_REGION", "", "s3://id:wrong-secret@host/a", "AWS_ENDPOINT_URL", nil},
		{"AWS_REGION", "", "s3:///a", "does not name a bucket", nil},
		{"AWS_REGION", "", server.URL("a/../b"), "only dots", nil},
		{"AWS_PROFILE", "absent", server.URL("a"), "not in AWS's shared files", nil},
		{"AWS_CA_BUNDLE", "absent.pem", server.URL("a"), "AWS_CA_BUNDLE", nil},
		{"AWS_ENDPOINT_URL", server.Addr, server.URL("a"), "must be https://", nil},
		{"AWS_ENDPOINT_URL", "https://" + server.Addr, server.URL("a"), "does not speak TLS", nil},
		{"AWS_ENDPOINT_URL_S3", dead.URL, server.URL("a"), "cannot reach", ErrUnavailable},
	} {
		server.Setenv(t)
		t.Setenv(c.variable, c.value)
		b, err := openBucket(c.location, testLimits)
		if err == nil {
			_, err = b.List(t.Context(), "")
		}
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "wrong-secret") {
			t.Errorf("%v: %v", c, err)
		}
		for _, kind := range []error{ErrNotFound, ErrExists, ErrUnavailable} {
			if errors.Is(err, kind) != errors.Is(c.kind, kind) {
				t.Errorf("%v: %v, as to %q", c, err, kind)
			}
		}
	}
}

func followsTheProfile(t *testing.T, server *redistest.S3) {
	relay := relayTo(server, func(w http.ResponseWriter, r *http.Request, pass http.HandlerFunc) {
		if !strings.Contains(r.Header.Get("Authorization"), "/eu-west-3/s3/") {
			t.Errorf("signed as %s", r.Header.Get("Authorization"))
		}
		pass(w, r)
	})
	relay.StartTLS()
	defer relay.Close()
	server.Setenv(t)
	setFile := func(variable, content string) {
		t.Setenv(variable, filepath.Join(t.TempDir(), "file"))
		if err := os.WriteFile(os.Getenv(variable), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	setFile("AWS_CONFIG_FILE", "[profile ops]\nregion = eu-west-3\nservices = own\ns3 =\n  addressing_style = path\n[services own]\ns3 =\n  endpoint_url = "+relay.URL+"\n")
	setFile("AWS_SHARED_CREDENTIALS_FILE", "[ops]\naws_access_key_id = "+redistest.S3KeyID+"\naws_secret_access_key = "+redistest.S3SecretKey+"\n")
	for name, value := range map[string]string{"AWS_PROFILE": "ops", "AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": "", "AWS_REGION": "", "AWS_ENDPOINT_URL": ""} {
		t.Setenv(name, value)
	}
	open := func() *Bucket {
		b, err := openBucket(server.URL(t.Name()), testLimits)
		if err != nil || b.client.EndpointURL().String() != relay.URL { // before any request is made
			t.Fatal("the profile's endpoint is not in use:", err)
		}
		return b
	}
	if _, err := open().List(t.Context(), ""); err == nil || errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), "AWS_CA_BUNDLE") {
		t.Errorf("an unknown authority: %v", err)
	}
	setFile("AWS_CA_BUNDLE", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: relay.Certificate().Raw})))
	put(t, open(), "a", "over TLS")
	wantContent(t, open(), "a", []byte("over TLS"))
}

// The sources are only chosen here, and never asked.
func TestOrderOfKeySources(t *testing.T) {
	for _, c := range []struct {
		variables []string
		profile   profile
		want      string
	}{
		{[]string{"AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_WEB_IDENTITY_TOKEN_FILE"}, profile{"aws_access_key_id": "x"}, "the environment"},
		{[]string{"AWS_WEB_IDENTITY_TOKEN_FILE"}, profile{"aws_access_key_id": "x"}, "the web identity"},
		{[]string{"AWS_CONTAINER_CREDENTIALS_FULL_URI"}, profile{"credential_process": "x"}, `the profile "default"`},
		{[]string{"AWS_CONTAINER_CREDENTIALS_FULL_URI"}, profile{"region": "x"}, "the container's role"},
		{nil, profile{"role_arn": "x", "aws_access_key_id": "x"}, "assumes a role"},
		{nil, nil, "there are no keys"},
	} {
		redistest.SetS3Env(t, "127.0.0.1:0")
		t.Setenv("AWS_ACCESS_KEY_ID", "")
		t.Setenv("AWS_SECRET_ACCESS_KEY", "")
		for _, variable := range c.variables {
			t.Setenv(variable, "x")
		}
		source, err := c.profile.keySource()
		if err == nil && source.name != c.want || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%v: %v, %v", c, source, err)
		}
	}
}

func TestPartsReachPastHalfATerabyte(t *testing.T) {
	u, total := &upload{bucket: &Bucket{limits: usualLimits}}, 0
	for range maxParts {
		total += u.partSize()
		u.sent = append(u.sent, minio.CompletePart{})
	}
	if total != 625<<30 {
		t.Errorf("%d GB", total>>30)
	}
}
