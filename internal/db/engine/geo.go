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
func (c *Call) pointArg(i int) geohash.Point {
	p := geohash.Point{Longitude: c.floatArg(i), Latitude: c.floatArg(i + 1)}
	if !p.Valid() {
		c.Error("ERR invalid longitude,latitude pair " + degreesText(p.Longitude) + "," + degreesText(p.Latitude))
	}
	return p
}

func degreesText(f float64) string {
	if math.IsInf(f, 0) {
		return string(numtext.AppendFloat(nil, f))
	}
	return strconv.FormatFloat(f, 'f', 6, 64)
}

// unitArg parses argument i as a unit of length, and returns it in metres.
func (c *Call) unitArg(i int) float64 {
	metres := [...]float64{1, 1000, 0.3048, 1609.34}
	return metres[c.choiceArg(i, "ERR unsupported unit provided. please use M, KM, FT, MI", "m", "km", "ft", "mi")]
}

// addPlaces turns itself into the ZADD that it runs and logs.
func addPlaces(c *Call) {
	first, onlyNew, onlyOld := 2, false, false
	for ; c.ArgIs(first, "nx") || c.ArgIs(first, "xx") || c.ArgIs(first, "ch"); first++ {
		onlyNew, onlyOld = onlyNew || c.ArgIs(first, "nx"), onlyOld || c.ArgIs(first, "xx")
	}
	if !c.require(first < len(c.Args) && (len(c.Args)-first)%3 == 0 && (!onlyNew || !onlyOld), errSyntax) {
		return
	}
	args := append([][]byte{[]byte("ZADD")}, c.Args[1:first]...)
	for i := first; i < len(c.Args); i += 3 {
		args = append(args, strconv.AppendInt(nil, int64(c.pointArg(i).Score()), 10), c.Args[i+2])
	}
	c.Args = args
	c.addScores(zaddOptions{})
}

// placeOf returns where a member is, in a sorted set that may be missing.
func placeOf(entry keyspace.Entry, member []byte) (geohash.Point, bool) {
	el, found := findElement(entry, member)
	return geohash.FromScore(el.score), found
}

func tellPlaces(tell func(*Call, geohash.Point), missing func(*Call)) func(*Call) {
	return replyEach(rdb.TypeZSet, func(c *Call, entry keyspace.Entry, member []byte) {
		if p, found := placeOf(entry, member); found {
			tell(c, p)
		} else {
			missing(c)
		}
	})
}

func (c *Call) replyWithGeohash(p geohash.Point) { c.Bulk(p.AppendText(make([]byte, 0, 11))) }

// replyWithPoint gives 17 decimals, not the shortest text that other doubles get.
func (c *Call) replyWithPoint(p geohash.Point) {
	c.Array(2)
	for _, degrees := range [...]float64{p.Longitude, p.Latitude} {
		text := strconv.AppendFloat(make([]byte, 0, 24), degrees, 'f', 17, 64)
		c.DoubleText(bytes.TrimSuffix(bytes.TrimRight(text, "0"), []byte(".")))
	}
}

func (c *Call) replyWithDistance(distance float64) {
	c.Bulk(strconv.AppendFloat(make([]byte, 0, 24), distance, 'f', 4, 64))
}

func tellDistance(c *Call) {
	c.require(len(c.Args) <= 5, errSyntax)
	unit := 1.0
	if len(c.Args) == 5 {
		unit = c.unitArg(4)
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
