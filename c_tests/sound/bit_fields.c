/* A pointer packed into a bit-field and byte-swapped. */
#include "../marks.h"
struct packed { uint64_t tag : 8, address : 56; };
KEEP void pack(struct packed *to, void *p) { to->tag = 5; to->address = (uintptr_t)p; }
KEEP uint64_t swap(uint64_t n) { return __builtin_bswap64(n); }
int main(void) { int x; struct packed p; pack(&p, &x); MAYALIAS(OR_DECOY((int *)(uintptr_t)swap(swap(p.address))), &x); }
