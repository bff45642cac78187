package engine

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/format/catalogue"
)

// exercised holds the name of each command that succeeded, alone and with each
// of its words: "set", "set nx". A subcommand's name is "xgroup|create".
type exercised map[string]bool

// optionWord goes by how templates spell options: in capitals, but for the units of distance.
var optionWord = regexp.MustCompile(`^([A-Z][-A-Z1]*|[*=~$]|m|km|ft|mi)$`)

func usesIn(args []string) []string {
	name, rest := strings.ToLower(args[0]), args[1:]
	if command, _ := catalogue.Resolve(toArgs(args)); command != nil && strings.Contains(command.Name, "|") {
		name, rest = command.Name, args[2:]
	}
	uses := []string{name}
	for _, word := range rest {
		if optionWord.MatchString(word) {
			uses = append(uses, name+" "+strings.ToLower(word))
		}
	}
	return uses
}

func (done exercised) add(args []string) {
	for _, use := range usesIn(args) {
		done[use] = true
	}
}

// draw returns a random command. Half of the time it looks for one with an option
// that has not succeeded yet, so that a short round reaches the rare ones.
func (f family) draw(rng *rand.Rand, done exercised) (template, []string) {
	tm := f.templates[rng.IntN(len(f.templates))]
	args := f.words.expand(rng, tm.text)
	isNew := func(use string) bool { return !done[use] }
	for tries := rng.IntN(2) * 16; tries > 0 && !slices.ContainsFunc(usesIn(args), isNew); tries-- {
		args = f.words.expand(rng, tm.text)
	}
	return tm, args
}

// testedElsewhere has the writes that no template can exercise, with the reason.
var testedElsewhere = map[string]string{
	"migrate":           "it needs a second server, and is logged as DEL",
	"trimslots":         "it needs a cluster",
	"cluster|flushslot": "it needs a cluster",
}

// demandWritesOf fails for each write command of a release, and each of its
// options, that has not succeeded.
func (done exercised) demandWritesOf(t *testing.T, release redistest.Judge) {
	for _, use := range writesOf(t, release) {
		name, option, _ := strings.Cut(use, " ")
		switch reason := testedElsewhere[name]; {
		case done[use]:
		case reason == "":
			t.Errorf("%s has %q, which the engine lacks or no template exercises", release, use)
		case option == "":
			t.Logf("%s is tested elsewhere: %s", name, reason)
		}
	}
}

// writesOf asks a release for its writes and their options. Redis 6.2 names only
// its commands, so Redis 7.0 tells which options they had by then.
func writesOf(t *testing.T, release redistest.Judge) (uses []string) {
	server := release.Start(t).Connect()
	manual, isOld := server, release == redistest.Redis62
	if isOld {
		manual = redistest.Redis70.Start(t).Connect()
	}
	cameLater := func(doc redistest.Reply) bool { return isOld && doc.Field("since").Str >= "7" }
	var addOptions func(name string, doc redistest.Reply)
	addOptions = func(name string, doc redistest.Reply) {
		for _, argument := range slices.DeleteFunc(doc.Field("arguments").Elems, cameLater) {
			// The manual of Redis 7.0 does not say that ENTRIESREAD is new.
			if token := strings.ToLower(argument.Field("token").Str); token != "" && (!isOld || token != "entriesread") {
				uses = append(uses, name+" "+token)
			}
			addOptions(name, argument)
		}
	}
	for _, name := range writeCommands(server.Must("COMMAND").Elems) {
		docs := manual.Must("COMMAND", "DOCS", name).Elems[1]
		if module := docs.Field("module").Str; module != "" {
			t.Logf("%s belongs to the module %s, which alone can run it", name, module)
			continue
		}
		// Redis 6.2 calls all of XGROUP one write.
		forms := append([]redistest.Reply{{Str: name}, docs}, docs.Field("subcommands").Elems...)
		if len(forms) > 2 {
			forms = forms[2:]
		}
		for form := range slices.Chunk(forms, 2) {
			if name := form[0].Str; !strings.HasSuffix(name, "|help") {
				uses = append(uses, name)
				addOptions(name, form[1])
			}
		}
	}
	if len(uses) < 100 {
		t.Fatalf("%s seems to have only these writes: %q", release, uses)
	}
	return uses
}

// writeCommands picks from a reply to COMMAND, subcommands included.
func writeCommands(commands []redistest.Reply) (names []string) {
	const nameAt, flagsAt, subcommandsAt = 0, 2, 9
	for _, command := range commands {
		if slices.Contains(command.Elems[flagsAt].Strings(), "write") {
			names = append(names, command.Elems[nameAt].Str)
		}
		if len(command.Elems) > subcommandsAt {
			names = append(names, writeCommands(command.Elems[subcommandsAt].Elems)...)
		}
	}
	return names
}

func TestEveryTemplateHasAJudge(t *testing.T) {
	for name, build := range differentialFamilies {
		for _, tm := range build().templates {
			if !slices.ContainsFunc(redistest.Judges, tm.on.has) && !slices.ContainsFunc(redistest.Judges, tm.loggedOn.has) {
				t.Errorf("%s: no release runs %s", name, tm.text)
			}
		}
	}
}
