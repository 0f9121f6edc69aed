/* Each call of an allocation wrapper is its own object. */
/* steens-analysis: refined */
#include "../marks.h"
KEEP static void *must_alloc(size_t n) { void *p = malloc(n); if (!p) exit(1); return p; }
KEEP static void *must_zero(size_t n) { return memset(must_alloc(n), 0, n); }
int main(void) { int *a = must_zero(4), *b = must_zero(4); NOALIAS(a, b); }
