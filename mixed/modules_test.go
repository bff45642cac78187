package mixed

import (
	"strings"
	"testing"
)

const jsonID = "\x81\x45\xe2\x52\x38\xdf\x91\x2c\x03"

// moduleDump has a string, a JSON value, and aux data on both sides of the keys.
const moduleDump = "REDIS0009\xf7" + jsonID + "\x02\x01\x00\xfe\x00\x00\x01a\x011\x07\x01j" + jsonID + "\x05\x011\x00" +
	"\xf7" + jsonID + "\x02\x02\x00\xff\x00\x00\x00\x00\x00\x00\x00\x00"

// With the module's commands read as ordinary ones that have the same keys, the
// result of a log with carried commands can be worked out.
func TestCarriedCommandsGiveTheSameData(t *testing.T) {
	asOrdinary := strings.NewReplacer("$6\r\nBF.ADD", "$6\r\nAPPEND", "$13\r\nTS.CREATERULE", "$9\r\nRPOPLPUSH")
	for seed := range 100 {
		w := newWorkload(seed, 30)
		commands := w.commands(300, oldWrites, oldWrites, oldWrites, oldWrites, newWrites, []string{"BF.ADD $s $v", "TS.CREATERULE $l $l"})
		if seed%4 == 0 {
			commands[w.IntN(len(commands))] = "FLUSHALL"
		}
		d := newDisk(t, tree{"in": logText(commands...)})
		result := d.convert("out", ConvertOptions{Shape: []Shape{ShapeAOF, ShapeMixed}[seed%2]}, "in")
		d.Put("want", []byte(asOrdinary.Replace(d.read("in"))))
		d.Put("got", []byte(asOrdinary.Replace(d.read("out"))))
		if d.sum("got") != d.sum("want") || result.Carried > 200 {
			t.Errorf("seed %d: the data differs, with %d commands carried", seed, result.Carried)
		}
	}
}

func TestModuleCommandsFollowTheData(t *testing.T) {
	d := newDisk(t, tree{"in": moduleDump + logText("INCR a", "SELECT 2", "BF.ADD k 1", "SET b 1", "RENAME k l", "SELECT 0", "PERSIST j")})
	want := logText("SELECT 2", "BF.ADD k 1", "RENAME k l")
	if r := d.convert("dir", ConvertOptions{Shape: ShapeDir}, "in"); r.Carried != 2 || r.Keys != 3 || d.read("dir/appendonly.aof.1.incr.aof") != want {
		t.Errorf("got %+v, and the tail %q", r, d.read("dir/appendonly.aof.1.incr.aof"))
	}
	base := d.read("dir/appendonly.aof.1.base.rdb")
	if !strings.HasSuffix(base[:len(base)-8], jsonID+"\x02\x02\x00\xff") || strings.Index(base, jsonID+"\x02\x01") > strings.Index(base, "\x07\x01j") {
		t.Errorf("module aux data is out of place in %q", base)
	}
}

func TestModuleCommandsThatCannotBeCarried(t *testing.T) {
	for says, c := range map[string]struct {
		log  string
		opts ConvertOptions
	}{
		"offset 30: cannot replay SWAPDB": {log: logText("BF.ADD j 1", "SWAPDB 0 1")},
		"cannot replay FLUSHDB":           {log: logText("BF.ADD j 1", "MOVE j 1", "FLUSHDB")},
		"which keys it changes":           {log: logText("FT.DROPINDEX i DD")},
		"only the Bloom module":           {logText("BF.ADD b x"), ConvertOptions{Shape: ShapeRDB}},
		"does not know them all":          {logText("BF.ADD j 1", "COPY j k"), ConvertOptions{Target: "redis-5.0"}},
	} {
		_, err := newDisk(t, tree{"in": c.log}).tryConvert("out", c.opts, "in")
		wantError(t, err, says)
	}
}

func TestModuleValuesSurviveAsCommands(t *testing.T) {
	d := newDisk(t, tree{"in": moduleDump})
	_, err := d.tryConvert("out", ConvertOptions{Shape: ShapeAOF}, "in")
	wantError(t, err, "aux data of module type ReJSON-RL (2)")
	d.convert("log", ConvertOptions{Shape: ShapeAOF, AllowLoss: true}, "in")
	if d.convert("back", ConvertOptions{Shape: ShapeRDB}, "log"); !strings.Contains(d.read("back"), "\x07\x01j"+jsonID+"\x05\x011\x00") {
		t.Errorf("got %q", d.read("back"))
	}
}

func TestDropModules(t *testing.T) {
	d := newDisk(t, tree{"in": moduleDump + logText(
		"SET over 1", "JSON.SET k $ 1", "RENAME k over", // the string is replaced
		"JSON.DEL j", "RPUSH j x", "JSON.SET n $ 1", "JSON.DEL n", "SETNX n 1", // the names are free again
	)})
	r := d.convert("out", ConvertOptions{Shape: ShapeRDB, LoadOptions: LoadOptions{DropModules: true}}, "in")
	if d.holds("out", "SET a 1", "RPUSH j x", "SET n 1"); r.ModuleKeys != 1 || r.ModuleRecords != 2 || r.ModuleCommands != 4 {
		t.Errorf("got %+v", r)
	}
}
