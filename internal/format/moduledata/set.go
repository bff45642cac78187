package moduledata

import (
	"encoding/binary"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/redisx/redisx/internal/base/terminal"
	"github.com/redisx/redisx/internal/encoding/rdblength"
	"github.com/redisx/redisx/rdb"
)

// Set is some modules. The zero Set has none.
type Set struct {
	// All has every module, and with ButJSON every other.
	All, ButJSON bool
	// names has that of each well-known module, or else of a type or a class of key metadata.
	names []string
}

var typeOrClassName = regexp.MustCompile(`^([\w-]{9}|[\w-]{4})$`)

// NewSet takes the names that Find knows, and those of the types and the classes of key
// metadata that other modules have.
func NewSet(names []string) (s Set, err error) {
	for _, name := range names {
		if !typeOrClassName.MatchString(name) && ownName(name) == "" {
			var known []string
			for _, m := range modules {
				known = append(known, m.Name)
			}
			return Set{}, fmt.Errorf("no module is known as %s: use %s, or the name of another module's type, which has nine characters",
				terminal.ShellWord(name), strings.Join(known, ", "))
		}
		s.names = append(s.names, ModuleName(name))
	}
	return s, nil
}

func ownName(name string) string {
	m, _ := Find(name)
	return m.Name
}

// ModuleName returns the name of the well-known module that Find gives, or else name.
func ModuleName(name string) string {
	if own := ownName(name); own != "" {
		return own
	}
	return name
}

// IsEmpty reports whether the set has no module.
func (s *Set) IsEmpty() bool { return !s.All && len(s.names) == 0 }

// Names returns the modules that were named.
func (s *Set) Names() []string { return s.names }

// Has takes a name as the catalogue, OwnerOf or StripMetadata gives it.
func (s *Set) Has(module string) bool {
	return s.All && (!s.ButJSON || module != JSONModule) || slices.ContainsFunc(s.names, func(name string) bool { return strings.EqualFold(name, module) })
}

// OwnerOf names the well-known module that has a type, or else the type.
func OwnerOf(id rdb.ModuleID) string {
	name := id.Name()
	if module := ModuleOfType(name); module != "" {
		return module
	}
	return name
}

// IsJSON reports whether a type is that of documents, in any version.
func IsJSON(id rdb.ModuleID) bool {
	const versionBits = 10
	return id>>versionBits == JSONID>>versionBits
}

// searchClass is the key metadata in which Redis's query engine numbers its documents.
const searchClass = "D-ID"

// StripMetadata returns a key's metadata without that of the modules for which drops
// is true, or nil if none is left. What it cannot read belongs to the module "".
func StripMetadata(metadata []byte, drops func(module string) bool) []byte {
	r := &reader{data: metadata}
	var kept []byte
	var count uint64
	for n := r.length(); n > 0 && r.ok(); n-- {
		start := r.pos
		class := r.className()
		if r.passItems(); r.ok() && !drops(class) {
			kept, count = append(kept, metadata[start:r.pos]...), count+1
		}
	}
	switch {
	case !r.ok() && !drops(""):
		return metadata
	case !r.ok() || count == 0:
		return nil
	}
	return append(rdblength.Append(nil, count), kept...)
}

// className reads the four characters above the version and flags of a class.
func (r *reader) className() string {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"
	var spec [4]byte
	copy(spec[:], r.take(4))
	bits := binary.LittleEndian.Uint32(spec[:])
	name := string([]byte{alphabet[bits>>26], alphabet[bits>>20&63], alphabet[bits>>14&63], alphabet[bits>>8&63]})
	if name == searchClass {
		return ModuleOfType(indexType)
	}
	return name
}

func (r *reader) passItems() {
	for r.ok() {
		start := r.pos
		switch r.length() {
		case tagEnd:
			return
		case tagSigned, tagUnsigned:
			r.length()
		case tagFloat:
			r.take(4)
		case tagDouble:
			r.take(8)
		default:
			r.pos = start
			r.string()
		}
	}
}
