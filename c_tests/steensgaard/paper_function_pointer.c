/* The call's targets are f1 and f2. */
#include "../marks.h"
int x, y, z;
int *f1(void) { return &x; }
int *f2(void) { return &y; }
int *f3(void) { return &z; }
int main(int c, char **argv) { int *(*f)(void) = c ? f1 : f2, *(*g)(void) = f3; MAYALIAS(f(), &x); NOALIAS(f(), g()); }
