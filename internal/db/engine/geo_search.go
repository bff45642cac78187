package engine

import (
	"cmp"
	"slices"

	"github.com/redisx/redisx/internal/encoding/geohash"
	"github.com/redisx/redisx/internal/encoding/numtext"
	"github.com/redisx/redisx/rdb"
)

// foundPlace is a member that lies in the shape, so many metres from its centre.
type foundPlace struct {
	member          []byte
	score, distance float64
}

// run parses the options from an argument on, and then searches.
func (r *geoRequest) run(optionsAt int) {
	r.options(optionsAt)
	if r.failed {
		return
	}
	places := r.search()
	if r.order == 0 && r.count > 0 && !r.firstFew {
		r.order = 1
	}
	if r.order != 0 {
		slices.SortStableFunc(places, func(a, b foundPlace) int { return r.order * cmp.Compare(a.distance, b.distance) })
	}
	if r.count > 0 {
		places = places[:min(r.count, int64(len(places)))]
	}
	if r.destination != nil {
		r.storePlaces(places)
	} else {
		r.replyWithPlaces(places)
	}
}

func (r *geoRequest) search() (places []foundPlace) {
	if !r.source.Exists() {
		return nil
	}
	var arena byteArena
	zset := r.source.ZSet()
	for _, scores := range r.shape.AppendRanges(make([]geohash.ScoreRange, 0, 9)) {
		first := zset.Search(func(_ []byte, score float64) bool { return score >= scores.Min })
		zset.Walk(first, false, func(member []byte, score float64) bool {
			if score >= scores.Max || r.firstFew && int64(len(places)) == r.count {
				return false
			}
			if distance, inside := r.shape.Contains(geohash.FromScore(score)); inside {
				places = append(places, foundPlace{arena.keep(member), score, distance})
			}
			return true
		})
	}
	return places
}

func (r *geoRequest) replyWithPlaces(places []foundPlace) {
	r.Array(len(places))
	for _, place := range places {
		if extras := r.extras(); extras > 0 {
			r.Array(1 + extras)
		}
		r.Bulk(place.member)
		if r.withDistance {
			r.replyWithDistance(place.distance / r.shape.Unit)
		}
		if r.withScore {
			r.Int64(int64(place.score))
		}
		if r.withPosition {
			r.replyWithPoint(geohash.FromScore(place.score))
		}
	}
}

func (r *geoRequest) storePlaces(places []foundPlace) {
	draft, event := r.db.Draft(r.destination, rdb.TypeZSet), "georadiusstore"
	if r.isSearch {
		event = "geosearchstore"
	}
	for i := range places {
		place := &places[i]
		if r.storeDistance {
			place.score = geohash.StoredDistance(r.shape.Centre, geohash.FromScore(place.score)) / r.shape.Unit
		}
		draft.ZSet().Put(place.member, place.score)
	}
	r.store(r.destination, draft, EventZSet, event)
	if len(places) > 0 && r.engine.Logging {
		// Another server might round a distance, or break a tie, differently.
		r.logAs("DEL").arg(r.destination)
		log := r.logAs("ZADD").arg(r.destination)
		for _, place := range places {
			log.arg(numtext.AppendFloat(make([]byte, 0, numtext.MaxFloatLen), place.score), place.member)
		}
		r.logKeptBlessing(r.destination)
	}
}
