package archiver

import (
	"bytes"
	"crypto/sha1"
	"encoding/hex"
	"slices"

	"github.com/redisx/redisx/aof"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/internal/remote/endpoint"
	"github.com/redisx/redisx/internal/remote/follow"
	"github.com/redisx/redisx/internal/remote/translate"
)

// legacy mends what a master before Redis 7.0 sends, and a log cannot stand on: an expiry
// that counts from the moment of the command, and a script that only its hash names.
type legacy struct {
	translator *translate.Translator
	scripts    *scripts
}

func legacyOf(info endpoint.Info, known *scripts) *legacy {
	release, ok := info.Release()
	if !ok || release.Has(target.Directory) {
		return nil
	}
	return &legacy{translate.New(translate.Options{Source: release, Target: release}), known}
}

var (
	eval       = catalogue.Named("eval")
	evalSHA    = catalogue.Named("evalsha")
	scriptLoad = catalogue.Named("script|load")
)

func (l *legacy) append(log []byte, entry *catalogue.Command, c *follow.Command, stamp int64) []byte {
	if !entry.Takes(len(c.Args)) {
		return append(log, c.Raw...)
	}
	switch entry {
	case eval:
		l.scripts.learn(c.Args[1])
	case scriptLoad:
		l.scripts.learn(c.Args[2])
	case evalSHA:
		if body := l.scripts.recall(c.Args[1]); body != nil {
			return aof.AppendCommand(log, slices.Concat([][]byte{[]byte("EVAL"), body}, c.Args[2:])...)
		}
	}
	if _, isRelative := entry.Time(c.Args); isRelative {
		l.translator.Now = stamp
		if commands := l.translator.Translate(c.DB, c.Args).Commands; len(commands) > 0 {
			for _, command := range commands {
				log = aof.AppendCommand(log, command.Args...)
			}
			return log
		}
	}
	return append(log, c.Raw...)
}

// scripts has the bodies that a chain has seen in this run.
type scripts struct {
	bodies map[string][]byte
	size   int
	// missed says that a script was called whose body is not known.
	missed bool
}

func (s *scripts) learn(body []byte) {
	const room = 16 << 20
	if s.bodies == nil || s.size > room {
		s.bodies, s.size = map[string][]byte{}, 0
	}
	sum := sha1.Sum(body)
	if name := hex.EncodeToString(sum[:]); s.bodies[name] == nil {
		s.bodies[name], s.size = bytes.Clone(body), s.size+len(body)+len(name)
	}
}

func (s *scripts) recall(name []byte) []byte {
	body := s.bodies[string(bytes.ToLower(name))]
	s.missed = s.missed || body == nil
	return body
}
