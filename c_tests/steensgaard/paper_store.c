/* p=&x; p=&y; *p=&z: p -> {x,y} -> {z}. */
#include "../marks.h"
int z, *x, *y, **p;
int main(void) { p = &x; p = &y; *p = &z; MAYALIAS(y, &z); NOALIAS(p, &z); }
