#include "textflag.h"

// ADVANCE multiplies both halves of a lane by X0 and adds the products to next.
#define ADVANCE(lane, next) \
	MOVO      lane, X5     \
	PCLMULQDQ $0x00, X0, lane \
	PCLMULQDQ $0x11, X0, X5   \
	PXOR      next, X5     \
	PXOR      X5, lane

// func fold(rest *[16]byte, crc uint64, p []byte, multipliers *[4]uint64)
TEXT ·fold(SB), NOSPLIT, $0-48
	MOVQ  crc+8(FP), X0
	MOVQ  p_base+16(FP), SI
	MOVQ  p_len+24(FP), CX
	MOVQ  multipliers+40(FP), DX
	MOVOU (SI), X1
	MOVOU 16(SI), X2
	MOVOU 32(SI), X3
	MOVOU 48(SI), X4
	PXOR  X0, X1
	MOVOU (DX), X0

block:
	ADDQ  $64, SI
	SUBQ  $64, CX
	JZ    merge
	MOVOU (SI), X6
	MOVOU 16(SI), X7
	MOVOU 32(SI), X8
	MOVOU 48(SI), X9
	ADVANCE(X1, X6)
	ADVANCE(X2, X7)
	ADVANCE(X3, X8)
	ADVANCE(X4, X9)
	JMP   block

merge:
	MOVOU 16(DX), X0
	ADVANCE(X1, X2)
	ADVANCE(X1, X3)
	ADVANCE(X1, X4)
	MOVQ  rest+0(FP), DI
	MOVOU X1, (DI)
	RET
