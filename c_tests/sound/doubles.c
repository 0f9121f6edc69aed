/* A pointer as the bits of a double, and as its value. */
#include "../marks.h"
KEEP double pass(double d) { return d; }
int main(void) {
  int x, y;
  union { int *p; double d; } a = { &x }, b = { DECOY };
  b.d = pass(a.d);
  MAYALIAS(b.p, &x);
  MAYALIAS(OR_DECOY((int *)(uintptr_t)pass((double)(uintptr_t)&y)), &y);
}
