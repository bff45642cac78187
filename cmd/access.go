package cmd

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/redisx/redisx/internal/remote/endpoint"
)

const urlHelp = `URL is redis://[USER@]HOST[:PORT], rediss://... for TLS, unix://[USER@]/PATH, or
redis+sentinel://[USER@]HOST[:PORT]/NAME. valkey may stand for redis.
The password comes from ` + endpoint.PasswordVariable + ` or REDISCLI_AUTH, and is never printed.
Of two URLs, each may have its own in ` + endpoint.PasswordVariable + `_1 and _2.`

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
	access, urls := f.Access, slices.DeleteFunc(slices.Clone(cmd.Flags().Args()), func(arg string) bool { return !endpoint.IsURL(arg) })
	own := fmt.Sprintf("%s_%d", endpoint.PasswordVariable, slices.Index(urls, url)+1)
	access.Password = cmp.Or(os.Getenv(own), os.Getenv(endpoint.PasswordVariable), os.Getenv("REDISCLI_AUTH"))
	access.SentinelPassword = os.Getenv(endpoint.SentinelPasswordVariable)
	if !endpoint.UsesTLS(url) && slices.ContainsFunc(urls, endpoint.UsesTLS) {
		access.CACert, access.Cert, access.Key, access.Insecure = "", "", "", false
	}
	server, err := endpoint.ParseURL(typedURL(cmd, url), access)
	return server, usageError(cmd, err)
}

// accessFlagsOf returns the values of the flags that add has given a command.
func accessFlagsOf(cmd *cobra.Command) *accessFlags {
	f, flags := new(accessFlags), cmd.Flags()
	f.CACert, _ = flags.GetString("cacert")
	f.Cert, _ = flags.GetString("cert")
	f.Key, _ = flags.GetString("cert-key")
	f.Insecure, _ = flags.GetBool("insecure")
	f.Timeout, _ = flags.GetDuration("timeout")
	return f
}

func hasPasswordVariable() bool {
	return slices.ContainsFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, endpoint.PasswordVariable) || strings.HasPrefix(variable, "REDISCLI_AUTH=")
	})
}
