// Package metrics shows the figures of a long-running command to Prometheus. Its
// text format is a few lines, so no client library is linked.
package metrics

import (
	"bytes"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Sample is one figure. A name that ends in "_total" is a counter, and any other a gauge.
type Sample struct {
	Name, Help string
	// Label and LabelValue tell samples of one name apart, if there are several.
	Label, LabelValue string
	Value             float64
}

// Server answers on /metrics until Close.
type Server struct {
	// Address is the one that it listens on, with the port that was chosen for port 0.
	Address string
	http    *http.Server
}

// Serve listens on HOST:PORT. It calls collect for each request, from any goroutine.
func Serve(address string, collect func() []Sample) (*Server, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("metrics: %w", err)
	}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /metrics", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
		_, _ = w.Write(format(collect())) // the scraper may have left
	})
	s := &Server{listener.Addr().String(), &http.Server{Handler: routes, ReadTimeout: time.Minute, WriteTimeout: time.Minute}}
	go func() { _ = s.http.Serve(listener) }() // it ends at Close
	return s, nil
}

// Close stops listening.
func (s *Server) Close() { _ = s.http.Close() }

var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

func format(samples []Sample) []byte {
	var out bytes.Buffer
	samples = slices.Clone(samples)
	slices.SortStableFunc(samples, func(a, b Sample) int { return strings.Compare(a.Name, b.Name) })
	for i, s := range samples {
		if i == 0 || samples[i-1].Name != s.Name {
			kind := "gauge"
			if strings.HasSuffix(s.Name, "_total") {
				kind = "counter"
			}
			fmt.Fprintf(&out, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", s.Name, s.Help, kind)
		}
		out.WriteString(s.Name)
		if s.Label != "" {
			fmt.Fprintf(&out, `{%s="%s"}`, s.Label, labelEscapes.Replace(strings.ToValidUTF8(s.LabelValue, "?")))
		}
		fmt.Fprintln(&out, "", strconv.FormatFloat(s.Value, 'f', -1, 64))
	}
	return out.Bytes()
}
