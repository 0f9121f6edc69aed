/* realloc keeps the pointers that the old block held. */
#include "../marks.h"
int main(void) {
  int x, **v = malloc(sizeof *v);
  v[0] = &x;
  int **w = realloc(v, 4096 * sizeof *v);
  MAYALIAS(w[0], &x);
  free(w);
}
