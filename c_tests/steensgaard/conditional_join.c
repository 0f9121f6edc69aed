/* A shared value that holds no pointer does not merge what receives it. */
#include "../marks.h"
int main(void) {
  int x, y, *none = NULL, *p = none, *q = none;
  p = &x; q = &y;
  NOALIAS(p, q);
}
