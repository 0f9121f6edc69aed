/* Pointers moved by atomic exchange and compare-exchange. */
#include <stdatomic.h>
#include "../marks.h"
_Atomic(int *) slot;
int main(void) {
  int x, y, *expected = NULL;
  atomic_store(&slot, &x);
  MAYALIAS(atomic_exchange(&slot, &y), &x);
  atomic_compare_exchange_strong(&slot, &expected, &x);
  MAYALIAS(expected, &y);
}
