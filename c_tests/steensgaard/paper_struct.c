/* A struct is one object. */
#include "../marks.h"
int x, y, z;
struct { int *a, *b; } s;
int main(void) { s.a = &x; s.b = &y; MAYALIAS(s.a, &x); MAYALIAS(s.b, &y); NOALIAS(s.a, &z); }
