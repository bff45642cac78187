package mirror

import (
	"context"
	"slices"

	"github.com/redisx/redisx/internal/db/script"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/remote/link"
	"github.com/redisx/redisx/internal/remote/translate"
	"github.com/redisx/redisx/rdb"
)

const noSuchLibrary = "ERR Library not found"

var flushFunctions = catalogue.Named("function|flush")

// ownLibrary notes that a library is about to be loaded.
func (s *session) ownLibrary(code []byte) (name string, err error) {
	name, _ = script.LibraryName(string(code)) // the source has loaded it
	if slices.Contains(s.state.Libraries, name) {
		return name, nil
	}
	s.state.Libraries = append(s.state.Libraries, name)
	return name, s.state.save()
}

// noteLibraries also keeps FUNCTION FLUSH from the target's own libraries.
func (s *session) noteLibraries(result *translate.Result) error {
	var commands []translate.Command
	for _, command := range result.Commands {
		entry, _ := catalogue.Resolve(command.Args)
		if entry == flushFunctions {
			for _, name := range s.state.Libraries {
				args := [][]byte{[]byte("FUNCTION"), []byte("DELETE"), []byte(name)}
				commands = append(commands, translate.Command{Slot: translate.EveryMaster, Args: args, Harmless: noSuchLibrary})
			}
			continue
		}
		if code := entry.Library(command.Args); code != nil {
			if _, err := s.ownLibrary(code); err != nil {
				return err
			}
		}
		commands = append(commands, command)
	}
	result.Commands, result.Unchanged = commands, false
	return nil
}

// foreignLibraries returns the code of those that the target has of its own, by name.
func (s *session) foreignLibraries(ctx context.Context) (map[string]string, error) {
	codes := map[string]string{}
	if !s.release.Holds(rdb.FeatureFunctions) {
		return codes, nil
	}
	reply, err := s.to.nodes[0].do(ctx, "FUNCTION", "LIST", "WITHCODE")
	if link.IsDenied(err) {
		return codes, nil
	}
	for _, library := range reply.Elems {
		if name := library.Field("library_name").Text; !slices.Contains(s.state.Libraries, name) {
			codes[name] = library.Field("library_code").Text
		}
	}
	return codes, err
}

// keepLibraries deletes the others of those that were loaded.
func (s *session) keepLibraries(ctx context.Context, kept []string) error {
	for _, name := range s.state.Libraries {
		if slices.Contains(kept, name) {
			continue
		}
		for _, n := range s.to.nodes {
			reply, err := n.do(ctx, "FUNCTION", "DELETE", name)
			if err != nil && reply.Text != noSuchLibrary {
				return refusedWrite(err)
			}
		}
	}
	s.state.Libraries = kept
	return nil
}
