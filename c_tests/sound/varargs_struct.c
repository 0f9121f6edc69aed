/* Structs, small and large, passed to `...` and through a pointer to such a function. */
#include "../marks.h"
struct two { long n; int *p; };
struct big { int *p[5]; };
KEEP static int *second(int large, ...) {
  va_list l; va_start(l, large);
  int *p = large ? va_arg(l, struct big).p[3] : va_arg(l, struct two).p;
  va_end(l);
  return p;
}
static int *(*volatile pointer)(int, ...) = second;
int main(void) {
  int x, y;
  MAYALIAS(second(1, (struct big){ .p[3] = &x }), &x);
  MAYALIAS(pointer(0, (struct two){ 1, &y }), &y);
}
