/* Two symbols and a nested initializer name one object. */
#include "../marks.h"
int real[4];
extern int other[4] __attribute__((alias("real")));
struct { int n; struct { int *p; } in[2]; } nest = { 0, { { 0 }, { &other[2] } } };
int main(void) { MAYALIAS(other, real); MAYALIAS(nest.in[1].p, real + 2); }
