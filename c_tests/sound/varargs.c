/* A pointer read through a copied va_list in another function. */
#include "../marks.h"
KEEP int *nth(int n, va_list list) {
  va_list c; int *p = 0;
  va_copy(c, list);
  while (n--) p = va_arg(c, int *);
  va_end(c);
  return p;
}
KEEP int *pick(int n, ...) { va_list l; va_start(l, n); int *p = nth(n, l); va_end(l); return p; }
int main(void) { int x, y; MAYALIAS(pick(2, &x, &y), &y); }
