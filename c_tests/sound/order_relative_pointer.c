/* A local's address travels as the difference from another address. */
#include "../marks.h"

static int a, b;
static uintptr_t relative;

KEEP static void through_a_global(void) { *(int **)((uintptr_t)&relative + relative) = &b; }
KEEP static void through_an_argument(uintptr_t distance) { *(int **)((uintptr_t)&a + distance) = &b; }

int main(void) {
  int *p = &a, *q = &a;
  relative = (uintptr_t)&p - (uintptr_t)&relative;
  through_a_global();
  MAYALIAS(p, &b);
  through_an_argument((uintptr_t)&q - (uintptr_t)&a);
  MAYALIAS(q, &b);
}
