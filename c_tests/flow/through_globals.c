/* Pointers go in and out of functions through globals, which a callee may leave alone. */
/* steens-analysis: flow */
#include "../marks.h"
int a, b, c, *in, *out, **where;
KEEP static void move(void) { out = in; }
KEEP static void outer(void) { move(); *where = out; }
KEEP static int *get(void) { return in; }
KEEP static void maybe(int n) { if (n) in = &c; }
int main(int argc, char **argv) {
  int *first, *second;
  in = &a; where = &first; outer();
  in = &b; where = &second; outer();
  MUSTALIAS(first, &a); MUSTALIAS(second, &b); NOALIAS(out, &a); NOALIAS(first, second);
  MUSTALIAS(get(), &b);
  maybe(argc); MAYALIAS(in, &c); NOALIAS(in, &a);
}
