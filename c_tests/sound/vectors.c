/* Pointers in the lanes of a vector. */
#include "../marks.h"
typedef uintptr_t pair __attribute__((vector_size(2 * sizeof(uintptr_t))));
KEEP pair flip(pair v) { return __builtin_shufflevector(v, v, 1, 0); }
KEEP void advance(int **to, int **from, int n) { for (int i = 0; i < n; i++) to[i] = from[i] + 1; }
int main(void) {
  int x, y, row[2], *from[16], *to[16] = { DECOY };
  MAYALIAS((int *)flip((pair){ (uintptr_t)&x, (uintptr_t)&y })[0], &y);
  for (int i = 0; i < 16; i++) from[i] = row;
  advance(to, from, 16);
  MAYALIAS(to[9], row + 1);
}
