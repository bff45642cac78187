package archive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/redisx/redisx/internal/base/units"
	"github.com/redisx/redisx/internal/format/compression"
	"github.com/redisx/redisx/internal/pipeline/source"
	"github.com/redisx/redisx/internal/remote/store"
	"github.com/redisx/redisx/mixed"
	"github.com/redisx/redisx/verify"
)

// Shape is that of an archive in reports.
const Shape source.Shape = "archive"

// Check verifies every checksum, that each chain is unbroken, and the content of every
// base and log. The options for a target and an age are about the latest moment.
func (a *Archive) Check(ctx context.Context, open source.OpenOptions, opts verify.CheckOptions) (*verify.Report, error) {
	// An archiver may be merging or deleting meanwhile. What has been verified is remembered.
	const tries = 5
	for try := 1; ; try++ {
		c := &checker{a, &verify.Report{Location: a.Path, Shape: Shape}, open, opts}
		err := c.run(ctx)
		if try == tries || !errors.Is(err, errOvertaken) {
			return c.report, err
		}
		if err := a.Refresh(ctx); err != nil {
			return nil, err
		}
	}
}

type checker struct {
	*Archive
	report *verify.Report
	open   source.OpenOptions
	opts   verify.CheckOptions
}

func (c *checker) add(severity verify.Severity, code, file, message string) {
	known := func(f verify.Finding) bool { return f.File == file && f.Message == message }
	if i := slices.IndexFunc(c.report.Findings, known); i >= 0 {
		c.report.Findings[i].Code = code
		return
	}
	c.report.Findings = append(c.report.Findings, verify.Finding{Severity: severity, Code: code, File: file, Offset: verify.NoOffset, Message: message, Count: 1})
}

func (c *checker) addDamage(code string, damage ...*source.DamageError) {
	for _, d := range damage {
		c.add(verify.SeverityDamage, code, d.File, strings.TrimPrefix(d.Error(), d.File+": "))
	}
}

func (c *checker) run(ctx context.Context) error {
	c.addDamage("layout", c.layoutDamage()...)
	if len(c.Kept()) == 0 {
		c.add(verify.SeverityDamage, "no-data", c.Path, "the archive has no base, and so no moment")
		c.report.Unrepairable = true
	}
	for _, chain := range c.Kept() {
		c.addDamage("broken-chain", c.chainDamage(chain)...)
		if err := c.contents(ctx, chain); err != nil {
			return err
		}
		if err := c.checksums(ctx, chain); err != nil {
			return err
		}
	}
	c.remarks()
	return nil
}

// contents reads each base with its log, which verifies their checksums on the way.
func (c *checker) contents(ctx context.Context, chain *Chain) error {
	cuts := chain.stretches()
	for i, cut := range cuts {
		if cut.IsEncrypted() && len(compression.IdentitiesFrom(ctx)) == 0 {
			c.add(verify.SeverityNote, "encrypted", c.Path, "it is encrypted, so without its key only the checksums and the chains were checked")
			if c.opts.Target == "" {
				continue
			}
		}
		var opts verify.CheckOptions
		if i == len(cuts)-1 && c.Latest(chain.Shard) == chain {
			opts.Target = c.opts.Target
		}
		in, err := c.OpenCut(ctx, cut, c.open)
		if err != nil {
			return err
		}
		found, err := verify.Check((*mixed.Input)(in), opts)
		_ = in.Close() // which cannot fail
		if err != nil {
			return err
		}
		r := c.report
		r.Parts, r.Findings, r.Losses = append(r.Parts, found.Parts...), append(r.Findings, found.Findings...), append(r.Losses, found.Losses...)
		if r.Modules = slices.Compact(slices.Sorted(slices.Values(append(r.Modules, found.Modules...)))); r.SuspectedAlias == "" {
			r.SuspectedAlias = found.SuspectedAlias
		}
	}
	return nil
}

// checksums verifies the objects that have not been read to their end.
func (c *checker) checksums(ctx context.Context, chain *Chain) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	segments := prefetcher{archive: c.Archive, ctx: ctx}
	var results []error
	for _, p := range chain.Parts() {
		if _, isVerified := c.verified.Load(p.Name()); !isVerified && p.IsBase {
			_, err := io.Copy(io.Discard, c.openStored(ctx, p))
			results = append(results, err)
		} else if !isVerified {
			segments.pieces = append(segments.pieces, &piece{part: p, size: p.Stored})
		}
	}
	for len(segments.pieces) > 0 {
		// An idle segment is replaced again and again, and has no data.
		if p, err := segments.next(); !p.part.IsIdle() || !errors.Is(err, store.ErrNotFound) {
			results = append(results, err)
		}
	}
	for _, err := range results {
		if damage, ok := errors.AsType[*source.DamageError](err); ok {
			c.addDamage("checksum", damage)
		} else if errors.Is(err, store.ErrNotFound) {
			return c.overtaken()
		} else if err != nil {
			return err
		}
	}
	return nil
}

// remarks adds what is no damage.
func (c *checker) remarks() {
	for _, period := range c.Timeline() {
		if period.Cause == CauseGap {
			c.add(verify.SeverityNote, "gap", c.Path, fmt.Sprintf("it has nothing from %s to %s", units.MilliTime(period.From), units.MilliTime(period.To)))
		}
	}
	for _, span := range c.Repaired() {
		c.add(verify.SeverityNote, "repaired", c.Path, fmt.Sprintf("from %s to %s its data lacks what a repair could not keep", units.MilliTime(span.From), units.MilliTime(span.To)))
	}
	for _, name := range c.Strangers[:min(len(c.Strangers), 20)] {
		c.add(verify.SeverityNote, "stranger", c.Store.Locate(name), "this is no part of the archive")
	}
	end := int64(never)
	for _, shard := range c.shardsAt(never) {
		if chain := c.Latest(shard); chain != nil {
			end = min(end, chain.Tip().To)
		} else if len(c.Kept()) > 0 {
			c.add(verify.SeverityDamage, "no-data", c.Path, "it has no chain of "+shard)
		}
	}
	if end == never {
		return
	}
	c.report.Written = time.UnixMilli(end)
	if age := time.Since(c.report.Written); c.opts.MaxAge > 0 && age.Abs() > c.opts.MaxAge {
		c.add(verify.SeverityStale, "too-old", c.Path, fmt.Sprintf("it ends at %s, which is %v ago, and %v are allowed", units.MilliTime(end), age.Round(time.Second), c.opts.MaxAge))
	}
}
