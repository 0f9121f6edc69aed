/* Assembly reaches a variable by name, and jumps with an output. */
#include "../marks.h"
int hidden;
int main(void) {
#ifdef __x86_64__
  int x, *p, *q;
  __asm__("leaq hidden(%%rip), %0" : "=r"(p));
  MAYALIAS(p, &hidden);
  __asm__ goto("" : "=r"(q) : "0"(&x) : : out);
  MAYALIAS(q, &x);
out:
#endif
  return 0;
}
