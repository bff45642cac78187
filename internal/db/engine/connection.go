package engine

import "fmt"

// connectionCommands touch no data, but a log or a script in one may hold them.
// A server replaces those that need clients.
var connectionCommands = Handlers{
	"select": selectDB, "ping": ping, "echo": func(c *Call) { c.Bulk(c.Args[1]) }, "time": tellTime,
	"publish": publishToNobody, "spublish": publishToNobody, "replconf": func(c *Call) { c.OK() },
}

func selectDB(c *Call) {
	index := c.dbArg(1)
	switch {
	case !c.failed:
		c.Session.DB = index
		c.OK()
	case c.Session.Replaying:
		// Passing over it would send the commands that follow to the wrong database.
		c.Session.refusal = fmt.Errorf("SELECT %.20q: there are only %d databases", c.Args[1], c.engine.databases)
	}
}

func ping(c *Call) {
	switch len(c.Args) {
	case 1:
		c.Status("PONG")
	case 2:
		c.Bulk(c.Args[1])
	default:
		c.ArityError()
	}
}

func tellTime(c *Call) {
	c.Array(2)
	c.BulkInt(c.engine.Now / 1000)
	c.BulkInt(c.engine.Now % 1000 * 1000)
}

func publishToNobody(c *Call) { c.Int(0) }
