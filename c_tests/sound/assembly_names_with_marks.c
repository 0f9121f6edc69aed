/* A name in assembly may hold a dollar sign, or be a label of any spelling. */
#include "../marks.h"
int cost$1, plain __asm__("odd.name$");
int main(void) {
  void *p, *q;
#ifdef __x86_64__
  __asm__("leaq cost$1(%%rip), %0" : "=r"(p));
  __asm__("leaq odd.name$(%%rip), %0" : "=r"(q));
#else
  p = &cost$1, q = &plain;
#endif
  MAYALIAS(OR_DECOY(p), &cost$1);
  MAYALIAS(OR_DECOY(q), &plain);
}
