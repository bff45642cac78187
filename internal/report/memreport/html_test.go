//go:build unix

package memreport

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
)

func (b *browser) show(r *Report) {
	b.t.Helper()
	var page bytes.Buffer
	path := filepath.Join(b.t.TempDir(), "report.html")
	if err := errors.Join(r.WriteHTML(&page), os.WriteFile(path, page.Bytes(), 0o600)); err != nil {
		b.t.Fatal(err)
	}
	b.requests = nil
	b.call("Page.navigate", fmt.Sprintf(`{"url":%q}`, "file://"+path))
	redistest.Eventually(b.t, "the page", func() bool {
		return len(b.faults) > 0 || b.eval(`location.pathname + document.querySelector("#path")?.textContent`) == path+"All keys"
	})
	if len(b.faults) > 0 || !slices.Equal(b.requests, []string{"file://" + path}) {
		b.t.Fatalf("the page has the faults %q, and asked for %q", b.faults, b.requests)
	}
}

func stringLine(key string, size int) string {
	return fmt.Sprintf(`{"key":%s,"type":"string","value":%q}`+"\n", key, strings.Repeat("x", size))
}

func TestPageInChromium(t *testing.T) {
	b := startBrowser(t)

	b.show(analyze(t, 10, stringLine(`"user:1:cart"`, 30_000)+stringLine(`"user:2:cart"`, 9000)+stringLine(`"user:1:name"`, 20_000)+stringLine(`"job"`, 14_000)))
	b.expect(".tile b", "user:*:", "user:*:cart", "user:*:name", "job")
	off := b.eval(`(() => {
		const area = (n) => n.offsetWidth * n.offsetHeight;
		return Math.abs(area(map.lastChild) / area(map) - shareOfAll(prefixes.find((p) => p.label === "job"))) > 0.005;
	})()`)
	if off != "false" {
		t.Error("a tile's area is not its share")
	}
	b.click(".tile", "user:*:")
	b.expect("#path button", "All keys", "user:*:")
	b.expect(".tile b", "user:*:cart", "user:*:name")
	b.click("#path button", "All keys")
	b.expect("#path button", "All keys")

	const biggest = "#tables section:nth-child(2) "
	b.expect(biggest+"td.name", "user:1:cart", "user:1:name", "job", "user:2:cart")
	b.click(biggest+"th button", "Key")
	b.expect(biggest+"td.name", "job", "user:1:cart", "user:1:name", "user:2:cart")
	b.click(biggest+"th button", "Length")
	b.click(biggest+"th button", "Length")
	b.expect(biggest+"td.name", "user:2:cart", "job", "user:1:name", "user:1:cart")

	const tree = "#tables section:first-child "
	b.expect(tree+"td.name", "user:*:", "user:*:cart", "user:*:name", "job")
	if b.eval(`[...document.querySelectorAll("`+tree+`td.name")].map((n) => getComputedStyle(n).paddingLeft)`) != "20px,38px,38px,20px" {
		t.Error("the prefixes are not indented")
	}
	b.click(tree+"th button", "Prefix")
	b.expect(tree+"td.name", "job", "user:*:", "user:*:cart", "user:*:name")
	b.click(tree+".toggle", "")
	b.expect(tree+"td.name", "job", "user:*:")
	b.expect("h1, #model", "Memory of shard0 1970-01-01 01:23:20 UTC", "Sized as in redis-7.0 with jemalloc (within 2% of used_memory in tests)")
	b.expect("#tables h2", "Prefixes", "Biggest keys", "Patterns", "Types", "Encodings", "Expiry times", "Databases", "Inputs")

	b.show(analyze(t, 10, stringLine(`"short"`, 9000), stringLine(`"`+strings.Repeat("wide", 15)+`"`, 1000)))
	b.expect(".tile b", "short")
	if b.eval(`document.body.textContent.includes("Slot balance")`) != "true" {
		t.Error("shards have no table of slots")
	}

	b.show(compare(t, 0, stringLine(`"up"`, 4000)+stringLine(`"<b>"`, 10), stringLine(`"up"`, 1000)+stringLine(`"down"`, 2000)))
	b.expect("#growth section:first-child :is(td.name, td.change)", "up", "+3.0 KB", "<b>", "+80 B", "down", "−2.1 KB")

	const markup = `</script><img src=x onerror="document.title='run'"><!--{{script}}`
	odd := analyze(t, 10, stringLine(fmt.Sprintf("%q", markup), 4000)+stringLine(`"a\u202e\n\\é"`, 3000)+stringLine(`{"base64":"/zxiPg=="}`, 2000)+stringLine(`""`, 1000))
	odd.Inputs[0].Path, odd.Warnings = "<i>.rdb", []string{"<i>"}
	b.show(odd)
	b.expect(biggest+"td.name", markup, `a\xe2\x80\xae\x0a\\é`, `\xff<b>`, `""`)
	b.expect("title, #warnings", "Memory report: <i>.rdb", "<i>")
	if made := b.eval(`document.querySelectorAll("img, td b, header i, #warnings i").length`); made != "0" {
		t.Errorf("names have become %s elements", made)
	}

	b.show(analyze(t, 10, ""))
	b.expect("#detail", "There are no keys.")
}
