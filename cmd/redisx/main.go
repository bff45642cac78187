// Redisx inspects, checks, repairs, compacts and converts the files that Redis
// and Valkey keep on disk, and serves them.
package main

import (
	"os"

	"github.com/redisx/redisx/cmd"
)

func main() { os.Exit(cmd.Main(os.Args)) }
