package script

import (
	lua "github.com/yuin/gopher-lua"

	"github.com/redisx/redisx/internal/db/script/sandbox"
	"github.com/redisx/redisx/internal/format/target"
	"github.com/redisx/redisx/rdb"
)

// LibraryNeeds returns what it takes to load a function library, by loading it
// as each line of servers does. One that loads only with Valkey's additions to
// the Lua API would keep Redis from starting.
func LibraryNeeds(code []byte) target.Needs {
	if !loadsOn(target.Redis, code) && loadsOn(target.Valkey, code) {
		return target.Since(target.Never, 0)
	}
	return target.ForFeature(rdb.FeatureFunctions)
}

func loadsOn(server string, code []byte) bool {
	var c Compiler
	c.prepare()
	box := c.runtime.box
	if server == target.Redis {
		c.loadGlobals.RawSetString("server", lua.LNil)
	} else {
		api := c.runtime.apiTable(sandbox.Functions{"register_function": c.register})
		api.RawSetString("SERVER_NAME", lua.LString(target.Valkey))
		api.RawSetString("VALKEY_VERSION", lua.LString("9.1.0"))
		api.RawSetString("VALKEY_VERSION_NUM", lua.LNumber(0x090100))
		c.runtime.publish(c.loadGlobals, box.Strict(api))
	}
	_, err := c.Compile(string(code), trialHost{})
	return err == nil
}

// trialHost ends a load that takes more steps than a server does in the half
// second that it allows. A library that loads can call nothing else of a host.
type trialHost struct{ Host }

func (trialHost) Log(int, string)  {}
func (trialHost) Poll() error      { return nil }
func (trialHost) StepLimit() int64 { return 200_000_000 }
