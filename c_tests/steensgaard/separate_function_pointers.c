/* Function pointers that never meet keep their arguments apart. */
#include "../marks.h"
static int *first(int *p) { return p; }
static int *second(int *p) { return p; }
int main(void) {
  int x, y, *(*f)(int *) = first, *(*g)(int *) = second;
  NOALIAS(f(&x), g(&y));
}
