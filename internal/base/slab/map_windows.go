package slab

import "golang.org/x/sys/windows"

// Windows cannot free a part of a reservation, so the start of the whole is
// kept in a page just before the aligned range.

func mapAligned(size, align int) (Ref, error) {
	start, err := windows.VirtualAlloc(0, uintptr(pageSize+size+align), windows.MEM_RESERVE, windows.PAGE_READWRITE)
	if err != nil {
		return 0, err
	}
	base := (Ref(start) + pageSize + Ref(align-1)) &^ Ref(align-1)
	if _, err := windows.VirtualAlloc(uintptr(base-pageSize), uintptr(pageSize+size), windows.MEM_COMMIT, windows.PAGE_READWRITE); err != nil {
		_ = windows.VirtualFree(start, 0, windows.MEM_RELEASE)
		return 0, err
	}
	*At[uintptr](base - pageSize) = start
	return base, nil
}

func unmap(r Ref, _ int) { _ = windows.VirtualFree(*At[uintptr](r - pageSize), 0, windows.MEM_RELEASE) }
