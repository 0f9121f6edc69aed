/* A pointer copied one byte at a time. */
#include "../marks.h"
KEEP void copy(void *to, const void *from, size_t n) {
  unsigned char *t = to; const unsigned char *f = from;
  while (n--) *t++ = *f++;
}
int main(void) { int x, *p = &x, *q; copy(&q, &p, sizeof p); MAYALIAS(q, &x); }
