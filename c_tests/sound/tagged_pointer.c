/* A pointer survives a round trip through integer arithmetic. */
#include "../marks.h"
KEEP uintptr_t tag(long *p) { return (uintptr_t)p | 1; }
KEEP long *untag(uintptr_t w) { return (long *)(w & ~(uintptr_t)1); }
int main(void) { long x; MAYALIAS(untag(tag(&x)), &x); }
