package cmd

import (
	"cmp"
	"errors"
	"os"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/redisx/redisx/internal/remote/endpoint"
)

const urlHelp = `URL is redis://[USER@]HOST[:PORT], rediss://... for TLS, unix://[USER@]/PATH, or
redis+sentinel://[USER@]HOST[:PORT]/NAME. valkey may stand for redis.
The password comes from ` + endpoint.PasswordVariable + ` or REDISCLI_AUTH, and is never printed.`

// accessFlags are those of every command that talks to a server.
type accessFlags struct{ endpoint.Access }

func (f *accessFlags) add(cmd *cobra.Command) {
	addFlagGroup(cmd, "Connection", func(flags *pflag.FlagSet) {
		flags.StringVar(&f.CACert, "cacert", "", "trust the authorities in the PEM `FILE`, not those of the system")
		flags.StringVar(&f.Cert, "cert", "", "present the client certificate in the PEM `FILE`")
		flags.StringVar(&f.Key, "cert-key", "", "take the certificate's key from the PEM `FILE`")
		flags.BoolVar(&f.Insecure, "insecure", false, "accept any certificate from the server")
		flags.DurationVar(&f.Timeout, "timeout", time.Minute, "give up on a server that is silent or busy for this `DURATION`")
	})
}

func (f *accessFlags) endpoint(cmd *cobra.Command, url string) (endpoint.Endpoint, error) {
	if f.Timeout <= 0 {
		return endpoint.Endpoint{}, usageError(cmd, errors.New("--timeout must be positive"))
	}
	f.Password = cmp.Or(os.Getenv(endpoint.PasswordVariable), os.Getenv("REDISCLI_AUTH"))
	f.SentinelPassword = os.Getenv(endpoint.SentinelPasswordVariable)
	server, err := endpoint.ParseURL(url, f.Access)
	return server, usageError(cmd, err)
}
