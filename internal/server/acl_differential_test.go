//go:build linux

package server_test

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/redisx/redisx/internal/dev/redistest"
	"github.com/redisx/redisx/internal/encoding/confline"
	"github.com/redisx/redisx/internal/format/catalogue"
)

// twins are a client of ours and one of a judge.
type twins struct{ ours, theirs *redistest.Client }

// steady gives a reply without what depends on the time or the connection.
func steady(r redistest.Reply) string {
	var words []string
	for i, element := range r.Elems {
		word := steady(element)
		switch label := r.Elems[max(i-1, 0)].Str; {
		case i > 0 && label == "client-info":
			word = strings.Join(regexp.MustCompile(`\b(user|db|resp)=\S*`).FindAllString(element.Str, -1), " ")
		case i > 0 && (label == "age-seconds" || strings.HasPrefix(label, "timestamp-")):
			word = fmt.Sprint(element.Kind)
		}
		words = append(words, word)
	}
	return fmt.Sprintf("%v:%s%v", r.Kind, r.Str, words)
}

func (p twins) agree(t *testing.T, args ...string) {
	t.Helper()
	if got, want := steady(p.ours.Do(args...)), steady(p.theirs.Do(args...)); got != want {
		t.Errorf("%q:\n got %s\nwant %s", args, got, want)
	}
}

const aclScene = `ACL WHOAMI ; ACL USERS ; ACL LIST ; ACL CAT ; ACL GETUSER default ; ACL GETUSER nobody ; ACL ; ACL NOTHING ; ACL SETUSER
ACL SETUSER a ; ACL GETUSER a ; ACL SETUSER "a b" ; ACL SETUSER z allkeys ~a ; ACL SETUSER z allchannels &a ; ACL USERS
ACL SETUSER z "~a b" ; ACL SETUSER z "&a b" ; ACL SETUSER z %X~a ; ACL SETUSER z %~a ; ACL SETUSER z % ; ACL SETUSER z +foo
ACL SETUSER z +@foo ; ACL SETUSER z -select|0 ; ACL SETUSER z -debug|sleep ; ACL SETUSER z +config|foo ; ACL SETUSER z +config|get|x
ACL SETUSER z +get| ; ACL SETUSER z +foo|x ; ACL SETUSER z +get|a|b ; ACL SETUSER z <no ; ACL SETUSER z #abc ; ACL SETUSER z !abc
ACL SETUSER z foo ; ACL SETUSER z (+get ; ACL SETUSER z (on) ; ACL SETUSER z "(+get (+set))" ; ACL SETUSER z +get) ; ACL SETUSER z (+foo ~a)
ACL SETUSER z () "" %R~ ~ & ; ACL LIST ; ACL DELUSER default ; ACL DELUSER a z nobody ; ACL CAT foo ; ACL CAT a b ; ACL CAT all
ACL GENPASS 0 ; ACL GENPASS 5000 ; ACL GENPASS x ; ACL GENPASS 1 2 ; ACL LOG x ; ACL LOG 1 2 ; ACL LOG -1 ; ACL LOAD ; ACL SAVE
ACL DRYRUN nobody GET a ; ACL DRYRUN default foo ; ACL DRYRUN default GET ; ACL DRYRUN default CONFIG ; ACL DRYRUN default CONFIG foo
AUTH x ; AUTH default x ; AUTH a b c ; AUTH nobody x ; HELLO 2 AUTH nobody x ; CLIENT KILL USER nobody
CONFIG SET acl-pubsub-default allchannels ; ACL SETUSER c (+get) ; ACL LIST ; CONFIG SET acl-pubsub-default resetchannels ; ACL SETUSER c reset ; ACL LIST
ACL SETUSER p >pw +@all -debug +debug|sleep &a* %R~r* %W~w* ; AUTH p pw ; ACL SETUSER p on ; AUTH p bad ; AUTH p pw ; ACL WHOAMI ; ACL GETUSER p
GET x ; GET x ; GET r1 ; GET w1 ; SET w1 1 ; SET w1 1 GET ; EXISTS w1 r1 ; COPY r1 w2 ; RENAME w1 w2 ; DEBUG SLEEP 0 ; DEBUG DIGEST ; DEBUG JMAP
PUBLISH b 1 ; PUBLISH ab 1 ; SPUBLISH b 1 ; SUBSCRIBE a b ; PSUBSCRIBE ab* ; SSUBSCRIBE b
SORT r1 BY nosort ; SORT r1 BY w* ; SORT r1 GET # ; SORT_RO r1 GET r* ; SORT r1 STORE r2 ; SORT r1 STORE r2 STORE w3
EVAL "return redis.call('get','x')" 0 ; EVAL "return redis.pcall('publish','x','y')" 0 ; EVAL "return 1" 1 r1 ; EVAL_RO "return 1" 1 r1
EVAL "redis.call('set','w1',2) return redis.call('set','x',2)" 0 ; EVAL "return redis.call('sort','r1','get','x*')" 0
EVAL "return redis.acl_check_cmd('get','x')" 0 ; EVAL "return redis.acl_check_cmd('get','r')" 0 ; EVAL "return redis.acl_check_cmd('foo')" 0
FUNCTION LOAD "#!lua name=l\nredis.register_function('f', function() return redis.pcall('del','x') end)" ; FCALL f 0
MULTI ; GET x ; EXEC ; MULTI ; ACL SETUSER p -get resetchannels ; GET r1 ; PUBLISH a 1 ; STRLEN r1 ; EXEC ; GET r1
MULTI ; ACL SETUSER p resetkeys ; STRLEN r1 ; EXEC ; ACL LOG 100 ; ACL LOG 2
ACL SETUSER p (+sort %R~*) ; SORT r1 GET x* ; SORT_RO r1 GET x* ; ACL SETUSER p -exec ; MULTI ; EXEC ; PING
ACL SETUSER p -auth -hello -reset ; AUTH default x ; CONFIG SET acllog-max-len 2 ; AUTH nobody x ; ACL LOG ; ACL LOG RESET ; ACL LOG
CONFIG SET requirepass pw ; ACL LIST ; PING ; AUTH bad ; AUTH pw ; ACL SETUSER default >other ; AUTH other ; CONFIG GET requirepass
CONFIG SET requirepass "" ; ACL GETUSER default ; ACL SETUSER default off ; PING ; RESET ; PING ; AUTH default x ; AUTH p pw ; ACL SETUSER default on`

func TestACLRepliesAreThoseOfRedis(t *testing.T) {
	for _, protocol := range []string{"2", "3"} {
		p := twins{serve(t).Connect(), redistest.Redis74.Start(t).Connect()}
		p.ours.Must("HELLO", protocol)
		p.theirs.Must("HELLO", protocol)
		for command := range strings.SplitSeq(strings.ReplaceAll(aclScene, "\n", " ; "), " ; ") {
			args, _ := confline.Split(command)
			p.agree(t, args...)
		}
		ours, theirs := p.ours.Info("everything"), p.theirs.Info("everything")
		for _, name := range strings.Fields("acl_access_denied_auth acl_access_denied_cmd acl_access_denied_key acl_access_denied_channel errorstat_NOPERM errorstat_WRONGPASS") {
			if ours[name] != theirs[name] {
				t.Errorf("%s is %q, want %q", name, ours[name], theirs[name])
			}
		}
	}
}

// sampleUses returns uses of a command in which the arguments are easy to tell apart.
func sampleUses(c *catalogue.Command) (uses [][]string) {
	name, count := strings.Split(c.Name, "|"), max(c.Arity, -c.Arity)
	plain := slices.Clone(name)
	for i := len(name); i < count || c.Arity < 0 && i < count+2; i++ {
		plain = append(plain, fmt.Sprint("k", i))
	}
	if at := c.Keys.CountAt; at > 0 {
		plain[at] = "2"
	}
	options := map[string][]string{
		"set": {"k1 v GET"}, "bitfield": {"k1 GET u8 0", "k1 SET u8 0 1", "k1 GET u8 0 INCRBY u8 0 1"}, "sort": {"k1 STORE k2"},
		"xread": {"STREAMS k1 k2 0 0"}, "xreadgroup": {"GROUP g c STREAMS k1 k2 0 0"}, "msetex": {"2 k1 v k2 v"},
		"migrate":   {"h 1 k1 0 1", "h 1  0 1 KEYS k1 k2"},
		"georadius": {"k1 0 0 1 m", "k1 0 0 1 m STORE k2"}, "georadiusbymember": {"k1 a 1 m", "k1 a 1 m STOREDIST k2"},
	}
	for _, text := range options[c.Name] {
		uses = append(uses, append([]string{c.Name}, strings.Split(text, " ")...))
	}
	if uses == nil {
		uses = append(uses, plain)
	}
	return uses
}

// sharedCommands returns the commands that both servers run.
func (p twins) sharedCommands() (shared []*catalogue.Command) {
	ours, theirs := p.ours.Must("COMMAND", "LIST").Strings(), p.theirs.Must("COMMAND", "LIST").Strings()
	for _, c := range catalogue.All() {
		// CLUSTER and MODULE have no subcommands here.
		if slices.Contains(ours, c.Name) && slices.Contains(theirs, c.Name) && len(c.Subcommands) == 0 && c.Name != "module" {
			shared = append(shared, c)
		}
	}
	return shared
}

func TestEveryCommandNeedsThePermissionsThatItNeedsInRedis(t *testing.T) {
	ours, judged := serve(t).Connect(), map[*catalogue.Command]bool{}
	for _, judge := range []redistest.Judge{redistest.Redis74, redistest.Redis88, redistest.Valkey91} {
		p := twins{ours, judge.Start(t).Connect()}
		commands := slices.DeleteFunc(p.sharedCommands(), func(c *catalogue.Command) bool { return judged[c] })
		for _, rules := range []string{"", "%R~*", "%W~*", "~k1", "~k1 ~k2 ~k3", "%R~k1 %W~k[2-9]", "%W~k1 %R~k[2-9]", "~k1 %W~*", "%W~k2 %R~*", "&k1 &k[23]"} {
			p.agree(t, append([]string{"ACL", "SETUSER", "u", "reset", "+@all"}, strings.Fields(rules)...)...)
			for _, c := range commands {
				judged[c] = true
				for _, use := range sampleUses(c) {
					p.agree(t, append([]string{"ACL", "DRYRUN", "u"}, use...)...)
				}
			}
		}
	}
}

func TestRandomRulesMeanWhatTheyMeanInRedis(t *testing.T) {
	p, r := twins{serve(t).Connect(), redistest.Redis74.Start(t).Connect()}, rand.New(rand.NewPCG(1, 2))
	commands, categories := p.sharedCommands(), catalogue.ListedCategories.Names()
	words := strings.Fields(`on off nopass resetpass >a >b <a reset allkeys resetkeys ~k1 ~k* %R~k1 %W~k1 %W~k[12] %RW~k2 %r~* allchannels
		resetchannels &k1 &k* +@all +@all -@all allcommands nocommands +client -client +config -CONFIG +select|k1 -select +xinfo -acl +script|kill
		clearselectors skip-sanitize-payload ( ) (+@read ~*) (%R~k1) (+@all &k2) +cluster|info -module|load +lolwut`)
	for range 400 {
		rules := []string{"ACL", "SETUSER", "u"}
		for range 1 + r.IntN(4) {
			sign := string("+-"[r.IntN(2)])
			word := words[r.IntN(len(words))]
			rules = append(rules, []string{word, word, sign + "@" + categories[r.IntN(len(categories))], sign + commands[r.IntN(len(commands))].Name}[r.IntN(4)])
		}
		p.agree(t, rules...)
		p.agree(t, "ACL", "LIST")
		p.agree(t, "ACL", "GETUSER", "u")
		for range 10 {
			p.agree(t, append([]string{"ACL", "DRYRUN", "u"}, sampleUses(commands[r.IntN(len(commands))])[0]...)...)
		}
		if t.Failed() {
			t.Fatal(flat(p.theirs.Do("ACL", "LIST")))
		}
	}
}
