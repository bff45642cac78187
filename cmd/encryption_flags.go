package cmd

import (
	"github.com/spf13/cobra"

	"github.com/redisx/redisx/internal/format/compression"
)

// addEncryptFlag defines --encrypt-to.
func addEncryptFlag(cmd *cobra.Command, recipients *compression.Recipients) {
	texts := cmd.Flags().StringArray("encrypt-to", nil, "encrypt with age to `RECIPIENT`, a public key or a file of them; repeatable")
	beforeRun(cmd, func() (err error) {
		*recipients, err = compression.ParseRecipients(*texts)
		return flagError("encrypt-to", err)
	})
}

// addIdentityFlag defines --identity, whose keys travel in the command's context.
func addIdentityFlag(cmd *cobra.Command) {
	paths := cmd.Flags().StringArray("identity", nil, "decrypt with the secret age key in `FILE`; repeatable")
	beforeRun(cmd, func() error {
		var all compression.Identities
		for _, path := range *paths {
			identities, err := compression.ReadIdentities(path)
			if err != nil {
				return flagError("identity", err)
			}
			all = append(all, identities...)
		}
		cmd.SetContext(compression.WithIdentities(cmd.Context(), all))
		return nil
	})
}
