/* The arguments of one function merge. */
#include "../marks.h"
int x, y, z, *p, *q;
KEEP int *id(int *v) { return v; }
int main(void) { p = &x; q = &y; MAYALIAS(id(p), &x); MAYALIAS(id(q), &y); NOALIAS(id(p), &z); }
