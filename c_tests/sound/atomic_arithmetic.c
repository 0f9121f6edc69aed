/* An address added to an atomic integer, and a struct swapped atomically. */
#include <stdatomic.h>
#include "../marks.h"
static _Atomic uintptr_t word;
static _Atomic struct one { int *p; } box;
int main(void) {
  int x, y;
  atomic_fetch_add(&word, (uintptr_t)&x);
  MAYALIAS(OR_DECOY((int *)atomic_fetch_or(&word, 0)), &x);
  atomic_store(&box, (struct one){ &y });
  struct one old = atomic_exchange(&box, (struct one){ DECOY });
  MAYALIAS(old.p, &y);
}
