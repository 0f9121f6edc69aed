/* A block may be larger than was asked, and an address survives in a complex number. */
#include <complex.h>
#include <malloc.h>
#include "../marks.h"
struct record { long a, b; int *p; };
int main(void) {
  int x, y;
  struct record *volatile r = malloc(8);
  if (malloc_usable_size(r) >= sizeof *r) { r->p = &x; MAYALIAS(OR_DECOY(r->p), &x); }
  volatile long double complex z = (uintptr_t)&y;
  MAYALIAS(OR_DECOY((uintptr_t)creall(cprojl(z))), &y);
}
