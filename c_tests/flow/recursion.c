/* Globals, and locals that never leave their frame, are replaced in a recursive function too. */
/* steens-analysis: flow */
#include "../marks.h"
int x, y, z, *g, **where = &g;
KEEP static void down(int n) {
  int *own, **to_own = &own;
  *to_own = &x;
  *where = &y; MUSTALIAS(g, &y);
  if (n) down(n - 1);
  MUSTALIAS(own, &x);
  *where = &z; MUSTALIAS(g, &z); NOALIAS(g, &y);
  *to_own = &y; NOALIAS(own, &x);
}
KEEP static void fill(int **p, int n) { if (n) fill(p, n - 1); else *p = &x; }
int main(void) {
  int *p = &y;
  g = &x; down(2); NOALIAS(g, &x);
  fill(&p, 3); MUSTALIAS(p, &x); NOALIAS(p, &y);
}
