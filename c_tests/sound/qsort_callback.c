/* qsort calls back with pointers into the array. */
#include "../marks.h"
static int v[2] = { 2, 1 };
static int order(const void *a, const void *b) {
  MAYALIAS(a < b ? a : b, v);
  return *(const int *)a - *(const int *)b;
}
int main(void) { qsort(v, 2, sizeof *v, order); }
