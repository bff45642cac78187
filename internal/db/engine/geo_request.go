package engine

import (
	"math"

	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/geohash"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/rdb"
)

// geoRequest is a command of the GEORADIUS or GEOSEARCH family.
type geoRequest struct {
	*Call
	source keyspace.Entry
	shape  geohash.Shape

	// isSearch marks GEOSEARCH and GEOSEARCHSTORE, whose shape is in the options.
	isSearch                              bool
	fromMember, fromPoint, byRadius       bool
	withDistance, withScore, withPosition bool
	// order is 1 for the nearest first, -1 for the farthest, and 0 for any.
	order    int
	count    int64
	firstFew bool
	// destination is nil unless the result is stored.
	destination   []byte
	storeDistance bool
}

func searchAroundPoint(c *Call) {
	r := newGeoRequest(c, 1)
	r.centreAtPoint(2)
	r.circle(4)
	r.run(6)
}

// searchAroundMember takes any radius if there is no source, as Redis does.
func searchAroundMember(c *Call) {
	r := newGeoRequest(c, 1)
	if r.source.Exists() && !c.Session.rehearsing {
		r.centreAtMember(2)
		r.circle(3)
	}
	r.run(5)
}

func searchShape(c *Call) {
	var destination []byte
	sourceAt := 1
	if c.Command.Is(catalogue.Write) {
		destination, sourceAt = nonNil(c.Args[1]), 2
	}
	r := newGeoRequest(c, sourceAt)
	r.isSearch, r.destination = true, destination
	r.run(sourceAt + 1)
}

func newGeoRequest(c *Call, sourceAt int) geoRequest {
	source, _ := c.lookupAs(c.Args[sourceAt], rdb.TypeZSet)
	return geoRequest{Call: c, source: source}
}

func (r *geoRequest) centreAtPoint(i int) { r.fromPoint, r.shape.Centre = true, r.pointArg(i) }

func (r *geoRequest) centreAtMember(i int) {
	centre, found := placeOf(r.source, r.Args[i])
	r.fromMember, r.shape.Centre = true, centre
	if !found && r.source.Exists() && !r.Session.rehearsing {
		r.fail("ERR could not decode requested zset member")
	}
}

func (r *geoRequest) length(i int, text string) float64 {
	length, ok := numtext.ParseFloat(r.Args[i])
	r.require(ok, text)
	return length
}

func (r *geoRequest) circle(i int) {
	r.byRadius, r.shape.Radius = true, r.length(i, "ERR need numeric radius")
	r.require(r.shape.Radius >= 0, "ERR radius cannot be negative")
	r.shape.Unit = r.unitArg(i + 1)
}

func (r *geoRequest) box(i int) {
	s := &r.shape
	s.IsBox, s.Width, s.Height = true, r.length(i, "ERR need numeric width"), r.length(i+1, "ERR need numeric height")
	r.require(min(s.Width, s.Height) >= 0, "ERR height or width cannot be negative")
	s.Unit = r.unitArg(i + 2)
}

// polygon parses a count of corners and the corners, as Valkey 9 takes them.
func (r *geoRequest) polygon(i int) (values int) {
	count := r.intArgOr(i, "ERR invalid number of vertices")
	if !r.require(count >= 3 && count <= int64(len(r.Args)-i-1)/2, "ERR GEOSEARCH BYPOLYGON must have at least 3 vertices") {
		return 0
	}
	corners := make([]geohash.Point, count)
	for nth := range corners {
		corners[nth] = r.pointArg(i + 1 + 2*nth)
	}
	r.shape.SetPolygon(corners)
	return 1 + 2*len(corners)
}

// option parses the option at i, and returns how many values it took.
func (r *geoRequest) option(i int) (values int) {
	is := func(name string, values int) bool { return i+values < len(r.Args) && r.ArgIs(i, name) }
	switch writes := r.Command.Is(catalogue.Write); {
	case is("withdist", 0):
		r.withDistance = true
	case is("withhash", 0):
		r.withScore = true
	case is("withcoord", 0):
		r.withPosition = true
	case is("any", 0):
		r.firstFew = true
	case is("asc", 0):
		r.order = 1
	case is("desc", 0):
		r.order = -1
	case is("count", 1):
		r.count = r.rangedArg(i+1, 1, math.MaxInt64, "ERR COUNT must be > 0")
		return 1
	case writes && !r.isSearch && (is("store", 1) || is("storedist", 1)):
		r.destination, r.storeDistance = nonNil(r.Args[i+1]), is("storedist", 1)
		return 1
	case writes && r.isSearch && is("storedist", 0):
		r.storeDistance = true
	case r.isSearch && !r.fromMember && !r.fromPoint && !r.byRadius && !r.shape.IsBox && is("bypolygon", 2):
		return r.polygon(i + 1)
	case r.shape.Corners != nil: // a polygon has no other centre or size
		r.Error(errSyntax)
	case r.isSearch && !r.fromPoint && is("frommember", 1):
		r.centreAtMember(i + 1)
		return 1
	case r.isSearch && !r.fromMember && is("fromlonlat", 2):
		r.centreAtPoint(i + 1)
		return 2
	case r.isSearch && !r.shape.IsBox && is("byradius", 2):
		r.circle(i + 1)
		return 2
	case r.isSearch && !r.byRadius && is("bybox", 3):
		r.box(i + 1)
		return 3
	default:
		r.Error(errSyntax)
	}
	return 0
}

func (r *geoRequest) options(i int) {
	for i < len(r.Args) {
		i += 1 + r.option(i)
	}
	switch placed := r.isSearch && r.shape.Corners == nil; {
	case r.destination != nil && r.extras() > 0:
		subject := "STORE option in GEORADIUS"
		if r.isSearch {
			subject = "GEOSEARCHSTORE"
		}
		r.Error("ERR " + subject + " is not compatible with WITHDIST, WITHHASH and WITHCOORD options")
	case placed && !r.fromMember && !r.fromPoint:
		r.Error("ERR exactly one of FROMMEMBER or FROMLONLAT can be specified for " + string(r.Args[0]))
	case placed && !r.byRadius && !r.shape.IsBox:
		r.Error("ERR exactly one of BYRADIUS and BYBOX can be specified for " + string(r.Args[0]))
	case r.firstFew && r.count == 0:
		r.Error("ERR the ANY argument requires COUNT argument")
	}
}

// extras counts what the reply has for each place besides its name.
func (r *geoRequest) extras() (count int) {
	for _, wanted := range [...]bool{r.withDistance, r.withScore, r.withPosition} {
		if wanted {
			count++
		}
	}
	return count
}
