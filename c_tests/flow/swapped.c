/* Each call of a function that swaps has its own effect. */
/* steens-analysis: flow */
#include "../marks.h"
KEEP static void swap(int **a, int **b) { int *t = *a; *a = *b; *b = t; }
KEEP static void twice(int **a, int **b) { swap(a, b); swap(b, a); }
KEEP static void differ(int *a, int *b) { NOALIAS(a, b); }
KEEP static void agree(int *a, int *b) { MUSTALIAS(a, b); }
int main(void) {
  int x, y, z, *p = &x, *q = &y, *r = &z;
  swap(&p, &q); MUSTALIAS(p, &y); MUSTALIAS(q, &x); NOALIAS(p, q);
  swap(&q, &r); MUSTALIAS(q, &z); NOALIAS(r, &z);
  twice(&p, &r); MUSTALIAS(p, &y); NOALIAS(r, &y);
  differ(p, q); differ(q, p);
  agree(p, &y); agree(r, &x);
}
