package screen

import "github.com/olekukonko/tablewriter/pkg/twwidth"

// Shorten fits escaped text into width columns, or into a few if there are fewer.
func Shorten(text string, width int) string {
	if width = max(width, narrowest); twwidth.Width(text) <= width {
		return text
	}
	return twwidth.Truncate(text, width-1) + "…"
}
