/* Two round trips through integers stay apart. */
#include "../marks.h"
int main(void) {
  long x, y;
  uintptr_t a = (uintptr_t)&x | 1, b = (uintptr_t)&y;
  b += 2;
  NOALIAS((long *)(a & ~(uintptr_t)1), (long *)(b - 2));
}
