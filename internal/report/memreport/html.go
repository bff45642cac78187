package memreport

import (
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"io"
	"slices"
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
	//go:embed page/growth.js
	growthJS string
	//go:embed page/page.js
	pageJS string
)

// WriteHTML writes the report as one page that needs no other file.
//
// The report reaches the page only as JSON in which <, > and & are escaped, and
// the script shows it only as text. The page's policy also forbids every request
// and every script but its own.
func (r *Report) WriteHTML(w io.Writer) error {
	shown := *r
	shorten(func(k *KeyInfo) *jsonout.Bytes { return &k.Key }, &shown.Biggest, &shown.Idlest, &shown.Hottest)
	if r.Growth != nil {
		g := *r.Growth
		shorten(func(k *KeyChange) *jsonout.Bytes { return &k.Key }, &g.Grown, &g.Shrunk, &g.Longer, &g.Shorter)
		shown.Growth = &g
	}
	data, err := jsonout.Marshal(&shown)
	if err != nil {
		return err
	}
	// A browser hashes the text with its line ends normalized.
	script := strings.ReplaceAll(formatJS+treemapJS+tablesJS+growthJS+pageJS, "\r\n", "\n")
	hash := sha256.Sum256([]byte(script))
	_, err = strings.NewReplacer(
		"{{hash}}", base64.StdEncoding.EncodeToString(hash[:]), "{{style}}", pageCSS, "{{script}}", script, "{{report}}", string(data),
	).WriteString(w, pageHTML)
	return err
}

// shorten replaces lists of keys by copies with short names.
func shorten[K any](nameOf func(*K) *jsonout.Bytes, lists ...*jsonout.List[K]) {
	for _, list := range lists {
		*list = slices.Clone(*list)
		for i := range *list {
			name := nameOf(&(*list)[i])
			*name = shortName(*name)
		}
	}
}
