/* An ifunc, and an alias of a function. */
#include "../marks.h"
KEEP static int *same(int *p) { return p; }
static void *choose(void) { return (void *)same; }
int *chosen(int *) __attribute__((ifunc("choose")));
int *other(int *) __attribute__((alias("same")));
int main(void) { int x, y; MAYALIAS(OR_DECOY(chosen(&x)), &x); MAYALIAS(OR_DECOY(other(&y)), &y); }
