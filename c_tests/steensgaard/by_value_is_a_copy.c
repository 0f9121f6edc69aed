/* A struct passed in memory is the callee's own object. */
#include "../marks.h"
struct big { int *p[6]; };
KEEP static void take(struct big b, struct big *original) { NOALIAS(&b, original); MAYALIAS(b.p[1], original->p[1]); }
int main(void) { int x; struct big b = { .p[1] = &x }; take(b, &b); }
