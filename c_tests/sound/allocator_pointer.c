/* Library functions called through function pointers keep their meaning. */
#include "../marks.h"
void *(*volatile get)(size_t) = malloc;
void *(*volatile copy)(void *, const void *, size_t) = memcpy;
int main(void) {
  int x, *p = &x, **cell = get(sizeof *cell);
  copy(cell, &p, sizeof p);
  MAYALIAS(*cell, &x);
  free(cell);
}
