package engine

import (
	"github.com/redisx/redisx/internal/db/keyspace"
	"github.com/redisx/redisx/internal/encoding/geohash"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/internal/format/catalogue"
	"github.com/redisx/redisx/rdb"
)

// geoRequest is a command of the GEORADIUS or GEOSEARCH family. Its methods
// that return false have replied with the error.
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
	if r := (geoRequest{Call: c}); r.open(1) && r.centreAtPoint(2) && r.circle(4) && r.options(6) {
		r.run()
	}
}

// searchAroundMember takes any radius if there is no source, as Redis does.
func searchAroundMember(c *Call) {
	r := geoRequest{Call: c}
	if r.open(1) && (!r.source.Exists() || c.Session.rehearsing || r.centreAtMember(2) && r.circle(3)) && r.options(5) {
		r.run()
	}
}

func searchShape(c *Call) {
	r, source := geoRequest{Call: c, isSearch: true}, 1
	if c.Command.Is(catalogue.Write) {
		r.destination, source = nonNil(c.Args[1]), 2
	}
	if r.open(source) && r.options(source+1) {
		r.run()
	}
}

func (r *geoRequest) reject(text string) bool {
	r.Error(text)
	return false
}

func (r *geoRequest) open(i int) (ok bool) {
	r.source, ok = r.lookupAs(r.Args[i], rdb.TypeZSet)
	return ok
}

func (r *geoRequest) centreAtPoint(i int) (ok bool) {
	r.fromPoint = true
	r.shape.Centre, ok = r.pointArg(i)
	return ok
}

func (r *geoRequest) centreAtMember(i int) (found bool) {
	r.fromMember = true
	r.shape.Centre, found = placeOf(r.source, r.Args[i])
	if !found && r.source.Exists() && !r.Session.rehearsing {
		r.fail("ERR could not decode requested zset member")
		return false
	}
	return true
}

func (r *geoRequest) length(i int, name string, length *float64) (ok bool) {
	*length, ok = numtext.ParseFloat(r.Args[i])
	return ok || r.reject("ERR need numeric "+name)
}

func (r *geoRequest) unit(i int) (ok bool) {
	r.shape.Unit, ok = r.unitArg(i)
	return ok
}

func (r *geoRequest) circle(i int) bool {
	r.byRadius = true
	return r.length(i, "radius", &r.shape.Radius) &&
		(r.shape.Radius >= 0 || r.reject("ERR radius cannot be negative")) && r.unit(i+1)
}

func (r *geoRequest) box(i int) bool {
	s := &r.shape
	s.IsBox = true
	return r.length(i, "width", &s.Width) && r.length(i+1, "height", &s.Height) &&
		(min(s.Width, s.Height) >= 0 || r.reject("ERR height or width cannot be negative")) && r.unit(i+2)
}

// polygon parses a count of corners and the corners, as Valkey 9 takes them.
func (r *geoRequest) polygon(i int) (values int, ok bool) {
	count, ok := r.intArgOr(i, "ERR invalid number of vertices")
	if !ok {
		return 0, false
	}
	if count < 3 || count > int64(len(r.Args)-i-1)/2 {
		return 0, r.reject("ERR GEOSEARCH BYPOLYGON must have at least 3 vertices")
	}
	corners := make([]geohash.Point, count)
	for nth := range corners {
		if corners[nth], ok = r.pointArg(i + 1 + 2*nth); !ok {
			return 0, false
		}
	}
	r.shape.SetPolygon(corners)
	return 1 + 2*len(corners), true
}

func (r *geoRequest) limit(i int) (ok bool) {
	r.count, ok = r.IntArg(i)
	return ok && (r.count > 0 || r.reject("ERR COUNT must be > 0"))
}

// option parses the option at i, and returns how many values it took.
func (r *geoRequest) option(i int) (values int, ok bool) {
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
		return 1, r.limit(i + 1)
	case writes && !r.isSearch && (is("store", 1) || is("storedist", 1)):
		r.destination, r.storeDistance = nonNil(r.Args[i+1]), is("storedist", 1)
		return 1, true
	case writes && r.isSearch && is("storedist", 0):
		r.storeDistance = true
	case r.isSearch && !r.fromMember && !r.fromPoint && !r.byRadius && !r.shape.IsBox && is("bypolygon", 2):
		return r.polygon(i + 1)
	case r.shape.Corners != nil: // a polygon has no other centre or size
		return 0, r.reject(errSyntax)
	case r.isSearch && !r.fromPoint && is("frommember", 1):
		return 1, r.centreAtMember(i + 1)
	case r.isSearch && !r.fromMember && is("fromlonlat", 2):
		return 2, r.centreAtPoint(i + 1)
	case r.isSearch && !r.shape.IsBox && is("byradius", 2):
		return 2, r.circle(i + 1)
	case r.isSearch && !r.byRadius && is("bybox", 3):
		return 3, r.box(i + 1)
	default:
		return 0, r.reject(errSyntax)
	}
	return 0, true
}

func (r *geoRequest) options(i int) bool {
	for i < len(r.Args) {
		values, ok := r.option(i)
		if !ok {
			return false
		}
		i += 1 + values
	}
	switch placed := r.isSearch && r.shape.Corners == nil; {
	case r.destination != nil && r.extras() > 0:
		subject := "STORE option in GEORADIUS"
		if r.isSearch {
			subject = "GEOSEARCHSTORE"
		}
		return r.reject("ERR " + subject + " is not compatible with WITHDIST, WITHHASH and WITHCOORD options")
	case placed && !r.fromMember && !r.fromPoint:
		return r.reject("ERR exactly one of FROMMEMBER or FROMLONLAT can be specified for " + string(r.Args[0]))
	case placed && !r.byRadius && !r.shape.IsBox:
		return r.reject("ERR exactly one of BYRADIUS and BYBOX can be specified for " + string(r.Args[0]))
	case r.firstFew && r.count == 0:
		return r.reject("ERR the ANY argument requires COUNT argument")
	}
	return true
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
