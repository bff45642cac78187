// Package screen lays out tables and sentences so that they fit the terminal.
package screen

import (
	"io"
	"slices"
	"strings"

	"github.com/clipperhouse/displaywidth"

	"github.com/redisx/redisx/internal/base/terminal"
)

const (
	columnGap = "  "
	narrowest = 8 // text is never shortened below this many columns
)

// Table is a table without borders.
type Table struct {
	rows    [][]string
	numeric []bool
}

// NewTable starts a table. A heading that starts with ">" marks a column of
// numbers, which is aligned right and never shortened.
func NewTable(headings ...string) *Table {
	t := &Table{rows: [][]string{nil}}
	for _, heading := range headings {
		heading, numeric := strings.CutPrefix(heading, ">")
		t.rows[0], t.numeric = append(t.rows[0], heading), append(t.numeric, numeric)
	}
	return t
}

// Add adds a row with one cell for each heading. Pass keys through Escape first.
func (t *Table) Add(cells ...string) {
	row := make([]string, len(t.numeric))
	for i, cell := range cells {
		row[i] = terminal.Clean(cell)
	}
	t.rows = append(t.rows, row)
}

// Tables prints each table that has rows, after an empty line.
func (p *Printer) Tables(tables ...*Table) {
	for _, table := range tables {
		if len(table.rows) > 1 {
			p.Line("")
			_ = table.PrintWithin(p, p.Width) // p.Err keeps the error
		}
	}
}

// PrintWithin writes the table within width columns; 0 means no limit.
func (t *Table) PrintWithin(w io.Writer, width int) error {
	widths := t.columnWidths(width)
	var text strings.Builder
	for _, row := range t.rows {
		line := ""
		for i, cell := range row {
			cell = Shorten(cell, widths[i])
			padding := strings.Repeat(" ", widths[i]-displaywidth.String(cell))
			if t.numeric[i] {
				line += padding + cell + columnGap
			} else {
				line += cell + padding + columnGap
			}
		}
		text.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	_, err := io.WriteString(w, text.String())
	return err
}

// columnWidths narrows the widest column of text until the table fits the limit.
func (t *Table) columnWidths(limit int) []int {
	widths := make([]int, len(t.numeric))
	for _, row := range t.rows {
		for i, cell := range row {
			widths[i] = max(widths[i], displaywidth.String(cell))
		}
	}
	excess, ofText := len(columnGap)*(len(widths)-1)-limit, slices.Clone(widths)
	for i, width := range widths {
		excess += width
		if t.numeric[i] {
			ofText[i] = 0
		}
	}
	for ; limit > 0 && excess > 0 && slices.Max(ofText) > narrowest; excess-- {
		widest := slices.Index(ofText, slices.Max(ofText))
		ofText[widest]--
		widths[widest]--
	}
	return widths
}
