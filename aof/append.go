package aof

import "strconv"

// AppendCommand appends a whole command to dst.
func AppendCommand[T string | []byte](dst []byte, args ...T) []byte {
	dst = AppendBegin(dst, len(args))
	for _, arg := range args {
		dst = AppendArg(dst, arg)
	}
	return dst
}

// AppendBegin opens a command of count arguments, its name included.
func AppendBegin(dst []byte, count int) []byte { return appendHeader(dst, '*', int64(count)) }

// AppendArg appends the next argument.
func AppendArg[T string | []byte](dst []byte, arg T) []byte {
	dst = append(appendHeader(dst, '$', int64(len(arg))), arg...)
	return append(dst, '\r', '\n')
}

// AppendInt appends a number as the next argument.
func AppendInt(dst []byte, n int64) []byte {
	var digits [20]byte
	return AppendArg(dst, strconv.AppendInt(digits[:0], n, 10))
}

// AppendTimestamp appends a #TS annotation, which servers before 7.0 refuse.
func AppendTimestamp(dst []byte, unixSeconds int64) []byte {
	return append(strconv.AppendInt(append(dst, "#TS:"...), unixSeconds, 10), '\r', '\n')
}

// AppendTimestampMilli appends a #TS annotation, and a #MS annotation that gives
// its millisecond. A server passes over the second as a comment.
func AppendTimestampMilli(dst []byte, unixMilli int64) []byte {
	dst = append(AppendTimestamp(dst, unixMilli/1000), "#MS:"...)
	return append(strconv.AppendInt(dst, unixMilli, 10), '\r', '\n')
}

func appendHeader(dst []byte, marker byte, n int64) []byte {
	switch {
	case n < 10:
		return append(dst, marker, byte('0'+n), '\r', '\n')
	case n < 100:
		return append(dst, marker, byte('0'+n/10), byte('0'+n%10), '\r', '\n')
	}
	return append(strconv.AppendInt(append(dst, marker), n, 10), '\r', '\n')
}
