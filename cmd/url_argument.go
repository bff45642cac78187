package cmd

import (
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/remote/endpoint"
)

// An input's name is printed in many places. So a URL loses its password before a
// command sees it, and only accessFlags.endpoint gets the whole URL back.

// typedURLsKey holds a map from each URL as it is shown to the same as it was typed.
type typedURLsKey struct{}

// hideURLPasswords changes the arguments of a command, but for keys and patterns.
func hideURLPasswords(cmd *cobra.Command) {
	operands, validate := strings.Fields(cmd.Use)[1:], cmd.Args
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		typed := map[string]string{}
		for i, arg := range args {
			isData := i < len(operands) && slices.Contains([]string{"KEY", "PATTERN"}, operands[i])
			if !isData && endpoint.IsURL(arg) {
				args[i] = withoutPassword(arg)
				typed[args[i]] = arg
			}
		}
		cmd.SetContext(context.WithValue(cmd.Context(), typedURLsKey{}, typed))
		return validate(cmd, args)
	}
}

// inputFlag defines a flag that names an INPUT, and hides a password as in an argument.
func inputFlag(cmd *cobra.Command, path *string, name, usage string) {
	cmd.Flags().StringVar(path, name, "", usage)
	refuseEmpty(cmd, name)
	beforeRun(cmd, func() error {
		typed, _ := cmd.Context().Value(typedURLsKey{}).(map[string]string)
		if endpoint.IsURL(*path) && withoutPassword(*path) != *path {
			typed[withoutPassword(*path)], *path = *path, withoutPassword(*path)
		}
		return nil
	})
}

func typedURL(cmd *cobra.Command, shown string) string {
	typed, _ := cmd.Context().Value(typedURLsKey{}).(map[string]string)
	if url, found := typed[shown]; found {
		return url
	}
	return shown
}

// withoutPassword takes malformed URLs too. Other tools read a lone name before the @
// as a password, and some take one in a query.
func withoutPassword(url string) string {
	scheme, rest, _ := strings.Cut(url, "://")
	at := strings.LastIndexByte(rest, '@')
	if query := strings.Index(rest, "?password="); query >= 0 {
		at, rest = strings.LastIndexByte(rest[:query], '@'), rest[:query]
	}
	user, _, hasPassword := strings.Cut(rest[:max(at, 0)], ":")
	place, _, _ := strings.Cut(rest[at+1:], "?")
	if user == "" || !hasPassword && !hasPasswordVariable() {
		return scheme + "://" + place
	}
	return scheme + "://" + user + "@" + place
}

var urlWithPassword = regexp.MustCompile(`(://?[^\s:@/]*):\S+@`)

// hidePasswordsIn is for a message that quotes a URL which was given in a wrong place.
func hidePasswordsIn(message string) string {
	return urlWithPassword.ReplaceAllString(message, "$1:(password)@")
}
