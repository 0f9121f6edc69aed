/* A pointer stored as a pointer and moved as an integer, with no cast instruction. */
#include "../marks.h"
union word { int *p; uintptr_t n; };
KEEP void move(union word *to, union word *from) { to->n = from->n; }
int main(void) { int x; union word a = { &x }, b; move(&b, &a); MAYALIAS(b.p, &x); }
