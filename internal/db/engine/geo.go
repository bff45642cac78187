package engine

import (
	"bytes"
	"math"
	"strconv"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/geohash"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/rdb"
)

var geoCommands = Handlers{
	"geoadd": addPlaces, "geopos": tellPlaces((*Call).replyWithPoint, (*Call).NullArray),
	"geohash": tellPlaces((*Call).replyWithGeohash, (*Call).Null), "geodist": tellDistance,
	"georadius": searchAroundPoint, "georadius_ro": searchAroundPoint, "georadiusbymember": searchAroundMember,
	"georadiusbymember_ro": searchAroundMember, "geosearch": searchShape, "geosearchstore": searchShape,
}

// pointArg parses a longitude in argument i and a latitude after it.
func (c *Call) pointArg(i int) (p geohash.Point, ok bool) {
	if p.Longitude, ok = c.floatArg(i); ok {
		p.Latitude, ok = c.floatArg(i + 1)
	}
	if ok && !p.Valid() {
		c.Error("ERR invalid longitude,latitude pair " + degreesText(p.Longitude) + "," + degreesText(p.Latitude))
		return p, false
	}
	return p, ok
}

func degreesText(f float64) string {
	if math.IsInf(f, 0) {
		return string(numtext.AppendFloat(nil, f))
	}
	return strconv.FormatFloat(f, 'f', 6, 64)
}

// unitArg parses argument i as a unit of length, and returns it in metres.
func (c *Call) unitArg(i int) (float64, bool) {
	switch {
	case c.ArgIs(i, "m"):
		return 1, true
	case c.ArgIs(i, "km"):
		return 1000, true
	case c.ArgIs(i, "ft"):
		return 0.3048, true
	case c.ArgIs(i, "mi"):
		return 1609.34, true
	}
	c.Error("ERR unsupported unit provided. please use M, KM, FT, MI")
	return 0, false
}

// addPlaces turns itself into the ZADD that it runs and logs.
func addPlaces(c *Call) {
	first, onlyNew, onlyOld := 2, false, false
	for ; c.ArgIs(first, "nx") || c.ArgIs(first, "xx") || c.ArgIs(first, "ch"); first++ {
		onlyNew, onlyOld = onlyNew || c.ArgIs(first, "nx"), onlyOld || c.ArgIs(first, "xx")
	}
	if first == len(c.Args) || (len(c.Args)-first)%3 != 0 || onlyNew && onlyOld {
		c.Error(errSyntax)
		return
	}
	args := append([][]byte{[]byte("ZADD")}, c.Args[1:first]...)
	for i := first; i < len(c.Args); i += 3 {
		p, ok := c.pointArg(i)
		if !ok {
			return
		}
		args = append(args, strconv.AppendInt(nil, int64(p.Score()), 10), c.Args[i+2])
	}
	c.Args = args
	c.addScores(zaddOptions{})
}

// placeOf returns where a member is, in a sorted set that may be missing.
func placeOf(entry keyspace.Entry, member []byte) (geohash.Point, bool) {
	if !entry.Exists() {
		return geohash.Point{}, false
	}
	score, found := entry.ZSet().Score(member)
	return geohash.FromScore(score), found
}

func tellPlaces(tell func(*Call, geohash.Point), missing func(*Call)) func(*Call) {
	return func(c *Call) {
		entry, ok := c.lookupAs(c.Args[1], rdb.TypeZSet)
		if !ok {
			return
		}
		c.Array(len(c.Args) - 2)
		for _, member := range c.Args[2:] {
			if p, found := placeOf(entry, member); found {
				tell(c, p)
			} else {
				missing(c)
			}
		}
	}
}

func (c *Call) replyWithGeohash(p geohash.Point) { c.Bulk(p.AppendText(make([]byte, 0, 11))) }

// replyWithPoint gives 17 decimals, not the shortest text that other doubles get.
func (c *Call) replyWithPoint(p geohash.Point) {
	c.Array(2)
	for _, degrees := range [...]float64{p.Longitude, p.Latitude} {
		text := strconv.AppendFloat(make([]byte, 0, 24), degrees, 'f', 17, 64)
		text = bytes.TrimSuffix(bytes.TrimRight(text, "0"), []byte("."))
		if c.RESP3 {
			c.Buf = append(append(append(c.Buf, ','), text...), '\r', '\n')
		} else {
			c.Bulk(text)
		}
	}
}

func (c *Call) replyWithDistance(distance float64) {
	c.Bulk(strconv.AppendFloat(make([]byte, 0, 24), distance, 'f', 4, 64))
}

func tellDistance(c *Call) {
	if len(c.Args) > 5 {
		c.Error(errSyntax)
		return
	}
	unit := 1.0
	if len(c.Args) == 5 {
		var ok bool
		if unit, ok = c.unitArg(4); !ok {
			return
		}
	}
	entry, ok := c.lookupAs(c.Args[1], rdb.TypeZSet)
	if !ok {
		return
	}
	from, foundFrom := placeOf(entry, c.Args[2])
	if to, foundTo := placeOf(entry, c.Args[3]); foundFrom && foundTo {
		c.replyWithDistance(geohash.Distance(from, to) / unit)
	} else {
		c.Null()
	}
}
