package resp

import "testing"

func TestBothProtocols(t *testing.T) {
	for resp3, want := range map[bool]string{
		false: "+OK\r\n*4\r\n$1\r\nk\r\n$3\r\n1.5\r\n:-12\r\n$-1\r\n:1\r\n$2\r\nhi\r\n-ERR a  b\r\n",
		true:  "+OK\r\n%2\r\n$1\r\nk\r\n,1.5\r\n:-12\r\n_\r\n#t\r\n=6\r\ntxt:hi\r\n-ERR a  b\r\n",
	} {
		w := Writer{RESP3: resp3}
		w.OK()
		mark := w.Mark()
		w.BulkString("k")
		w.Double(1.5)
		w.Int(-12)
		w.Null()
		w.MapAt(mark, 2)
		w.Bool(true)
		w.Verbatim("txt", "hi")
		w.Error("ERR a\r\nb")
		if string(w.Buf) != want {
			t.Errorf("got %q, want %q", w.Buf, want)
		}
	}
}
