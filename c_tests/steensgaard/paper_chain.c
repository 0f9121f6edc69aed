/* x's block -> y's block -> nothing. */
#include "../marks.h"
int main(void) {
  void **x = malloc(16);
  long *y = malloc(16);
  x[0] = y; y[1] = 7;
  MAYALIAS(x[0], y); NOALIAS(x, y);
}
