package metrics

import (
	"io"
	"net/http"
	"testing"
)

func TestSamplesOfOneNameStandTogether(t *testing.T) {
	server, err := Serve("127.0.0.1:0", func() []Sample {
		return []Sample{
			{"lag_seconds", "How far behind.", "shard", "a\"\n", 0.25},
			{Name: "errors_total", Help: "Failures.", Value: 1e9},
			{"lag_seconds", "How far behind.", "shard", "b", 2},
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	response, err := http.Get("http://" + server.Address + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	const want = `# HELP errors_total Failures.
# TYPE errors_total counter
errors_total 1000000000
# HELP lag_seconds How far behind.
# TYPE lag_seconds gauge
lag_seconds{shard="a\"\n"} 0.25
lag_seconds{shard="b"} 2
`
	if got, err := io.ReadAll(response.Body); err != nil || string(got) != want {
		t.Errorf("got %v and\n%s", err, got)
	}
}
