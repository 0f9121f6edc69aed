/* x's and z's blocks are one class, and y's another. */
#include "../marks.h"
int main(void) {
  void *x = malloc(8);
  void **y = malloc(8);
  *y = x;
  void *z = malloc(8);
  *y = z;
  MAYALIAS(*y, z); NOALIAS(x, y); NOALIAS(z, y);
}
