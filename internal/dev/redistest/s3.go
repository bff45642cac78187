package redistest

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// The bucket of a test's S3 server, and the keys that open it.
const (
	S3Bucket    = "backups"
	S3KeyID     = "tester"
	S3SecretKey = "tester-secret"
)

// S3 is a real S3 server on loopback, MinIO, with one empty bucket. It takes a
// second or so to start, so the cases of a test do well to share one.
type S3 struct {
	*Server
	program string
}

// StartS3 runs the server, and waits until it is ready.
func StartS3(t testing.TB) *S3 {
	t.Helper()
	program, err := exec.LookPath(filepath.Join(serversHome(), "minio", "bin", "minio"))
	if err != nil {
		missing(t, "minio is not installed (make servers)")
	}
	port := FreePort(t)
	s := &S3{&Server{t: t, Dir: t.TempDir(), Port: port, Addr: "127.0.0.1:" + strconv.Itoa(port)}, program}
	s.Restart()
	// To MinIO, a folder on its drive is a bucket.
	if err := os.Mkdir(filepath.Join(s.Dir, "drive", S3Bucket), 0o700); err != nil {
		t.Fatal(err)
	}
	return s
}

// Restart runs the server again after Kill, with its objects and at its address.
func (s *S3) Restart() {
	s.t.Helper()
	s.Server = &Server{t: s.t, Dir: s.Dir, Port: s.Port, Addr: s.Addr, logPath: filepath.Join(s.Dir, "log"), exited: make(chan struct{})}
	cmd := exec.Command(s.program, "server", "--quiet", "--address", s.Addr, filepath.Join(s.Dir, "drive"))
	// It inherits no settings, and all that would reach beyond its port is off.
	cmd.Env = []string{
		"HOME=" + s.Dir, "MINIO_ROOT_USER=" + S3KeyID, "MINIO_ROOT_PASSWORD=" + S3SecretKey,
		"MINIO_UPDATE=off", "MINIO_CALLHOME_ENABLE=off", "MINIO_BROWSER=off", "MINIO_CI_CD=on",
	}
	s.run(cmd)
	Eventually(s.t, "the S3 server", func() bool {
		select {
		case <-s.exited:
			s.t.Fatalf("the S3 server exited with status %d:\n%s", s.status, s.Log())
		default:
		}
		reply, err := (&http.Client{Timeout: Timeout}).Get("http://" + s.Addr + "/minio/health/cluster")
		if err != nil {
			return false
		}
		defer reply.Body.Close()
		return reply.StatusCode == http.StatusOK
	})
}

// URL returns the location of a path in the bucket.
func (*S3) URL(path string) string { return "s3://" + S3Bucket + "/" + path }

// Env is S3Env for this server.
func (s *S3) Env() []string { return S3Env(s.Addr) }

// Setenv is SetS3Env for this server.
func (s *S3) Setenv(t testing.TB) { SetS3Env(t, s.Addr) }

// S3Env returns the variables that lead a client to a loopback address, such as
// that of a Proxy before the server. They override all of the user's own, so that
// the client tries no other host, file of keys or metadata service.
func S3Env(address string) []string {
	return []string{
		"AWS_ENDPOINT_URL=http://" + address, "AWS_ACCESS_KEY_ID=" + S3KeyID, "AWS_SECRET_ACCESS_KEY=" + S3SecretKey,
		"AWS_REGION=us-east-1", "AWS_EC2_METADATA_DISABLED=true", "AWS_CONFIG_FILE=" + os.DevNull, "AWS_SHARED_CREDENTIALS_FILE=" + os.DevNull,
		"AWS_ENDPOINT_URL_S3=", "AWS_SESSION_TOKEN=", "AWS_PROFILE=", "AWS_CA_BUNDLE=", "AWS_DEFAULT_REGION=", "AWS_ACCESS_KEY=", "AWS_SECRET_KEY=",
		"AWS_WEB_IDENTITY_TOKEN_FILE=", "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI=", "AWS_CONTAINER_CREDENTIALS_FULL_URI=",
	}
}

// SetS3Env gives the test's own process the variables of S3Env.
func SetS3Env(t testing.TB, address string) {
	for _, variable := range S3Env(address) {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv(name, value)
	}
}
