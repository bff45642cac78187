// Package screen lays out reports so that they fit the terminal.
package screen

import (
	"bytes"
	"io"
	"slices"
	"strings"

	"github.com/olekukonko/tablewriter"
	"github.com/olekukonko/tablewriter/pkg/twwidth"
	"github.com/olekukonko/tablewriter/tw"

	"github.com/redisx/redisx/internal/base/terminal"
)

const (
	columnGap   = "  "
	narrowest   = 8 // a column is never shortened below this
	rightMarker = ">"
)

// Table is a table without borders.
type Table struct {
	rows  [][]string
	align []tw.Align
}

// NewTable starts a table. A heading that starts with ">" marks a column of
// numbers, which is aligned right and never shortened.
func NewTable(headings ...string) *Table {
	t := &Table{rows: [][]string{nil}}
	for _, heading := range headings {
		heading, right := strings.CutPrefix(heading, rightMarker)
		align := tw.AlignLeft
		if right {
			align = tw.AlignRight
		}
		t.rows[0], t.align = append(t.rows[0], heading), append(t.align, align)
	}
	return t
}

// Add adds a row with one cell for each heading. Pass keys through Escape first.
func (t *Table) Add(cells ...string) {
	row := make([]string, len(t.align))
	for i, cell := range cells {
		row[i] = terminal.Clean(cell)
	}
	t.rows = append(t.rows, row)
}

// Len returns the number of rows added.
func (t *Table) Len() int { return len(t.rows) - 1 }

// Print writes the table. On a terminal, the widest text is shortened to fit.
func (t *Table) Print(w io.Writer) error { return t.PrintWithin(w, terminal.Width(w)) }

// PrintWithin writes the table within width columns; 0 means no limit.
func (t *Table) PrintWithin(w io.Writer, width int) error {
	var text bytes.Buffer
	table := tablewriter.NewTable(&text,
		tablewriter.WithRendition(tw.Rendition{
			Borders:  tw.BorderNone,
			Symbols:  tw.NewSymbols(tw.StyleNone),
			Settings: tw.Settings{Separators: tw.SeparatorsNone, Lines: tw.LinesNone},
		}),
		tablewriter.WithPadding(tw.Padding{Right: columnGap, Overwrite: true}),
		tablewriter.WithRowAlignmentConfig(tw.CellAlignment{PerColumn: t.align}),
		tablewriter.WithRowAutoWrap(tw.WrapNone),
		tablewriter.WithTrimSpace(tw.Off),
	)
	if err := table.Bulk(t.fit(width)); err != nil {
		return err
	}
	if err := table.Render(); err != nil {
		return err
	}
	var trimmed []byte
	for line := range bytes.Lines(text.Bytes()) {
		trimmed = append(append(trimmed, bytes.TrimRight(line, " \n")...), '\n')
	}
	_, err := w.Write(trimmed)
	return err
}

func (t *Table) fit(width int) [][]string {
	if width == 0 {
		return t.rows
	}
	widths := make([]int, len(t.align))
	for _, row := range t.rows {
		for i, cell := range row {
			widths[i] = max(widths[i], min(twwidth.Width(cell), width))
		}
	}
	excess := len(columnGap)*(len(widths)-1) - width
	for i, w := range widths {
		if excess += w; t.align[i] == tw.AlignRight {
			widths[i] = 0
		}
	}
	for ; excess > 0 && slices.Max(widths) > narrowest; excess-- {
		widths[slices.Index(widths, slices.Max(widths))]--
	}
	rows := make([][]string, len(t.rows))
	for r, row := range t.rows {
		rows[r] = slices.Clone(row)
		for i, cell := range row {
			if widths[i] > 0 && twwidth.Width(cell) > widths[i] {
				rows[r][i] = twwidth.Truncate(cell, widths[i]-1) + "…"
			}
		}
	}
	return rows
}
