/* Values that come round a loop, a computed goto, and mutual recursion. */
#include "../marks.h"
static int *odd(int *a, int *b, int n);
KEEP static int *even(int *a, int *b, int n) { return n ? odd(b, a, n - 1) : a; }
KEEP static int *odd(int *a, int *b, int n) { return n ? even(a, b, n - 1) : a; }
int main(int argc, char **argv) {
  int x, y, z, v, w, *p = &x, *q = &y, *r = &z;
  void *again[] = { &&done, &&top };
top:
  p = q; q = r;
  goto *again[argc-- > 0];
done:
  MAYALIAS(p, &z); MAYALIAS(even(&v, &w, 2), &w);
}
