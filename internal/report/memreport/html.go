package memreport

import (
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"io"
	"strings"

	"github.com/redisx/redisx/internal/report/jsonout"
)

var (
	//go:embed page/page.html
	pageHTML string
	//go:embed page/page.css
	pageCSS string
	//go:embed page/format.js
	formatJS string
	//go:embed page/treemap.js
	treemapJS string
	//go:embed page/tables.js
	tablesJS string
)

// WriteHTML writes the report as one page that needs no other file.
//
// The report reaches the page only as JSON in which <, > and & are escaped, and
// the script shows it only as text. The page's policy also forbids every request
// and every script but its own.
func (r *Report) WriteHTML(w io.Writer) error {
	shown := *r
	shown.Biggest, shown.Idlest, shown.Hottest = shortened(r.Biggest), shortened(r.Idlest), shortened(r.Hottest)
	data, err := jsonout.Marshal(&shown)
	if err != nil {
		return err
	}
	// A browser hashes the text with its line ends normalized.
	script := strings.ReplaceAll(formatJS+treemapJS+tablesJS, "\r\n", "\n")
	hash := sha256.Sum256([]byte(script))
	_, err = strings.NewReplacer(
		"{{hash}}", base64.StdEncoding.EncodeToString(hash[:]), "{{style}}", pageCSS, "{{script}}", script, "{{report}}", string(data),
	).WriteString(w, pageHTML)
	return err
}
