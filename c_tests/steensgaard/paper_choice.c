/* x, y and w share a class; z has its own. */
#include "../marks.h"
int main(int c, char **argv) {
  void *x = malloc(1);
  void *y = malloc(2);
  void *z = malloc(3);
  void *w = c ? x : y;
  MAYALIAS(w, x); NOALIAS(w, z); NOALIAS(x, z);
}
