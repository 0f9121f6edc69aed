/* steens-analysis: refined */
/* A constructor over a wrapper, with an out-parameter, gives each caller its own objects. */
#include "../marks.h"
struct box { int *value; };
KEEP static void *get(size_t n) { void *p = calloc(1, n); if (!p) { perror("memory"); abort(); } return p; }
KEEP static void make(struct box **out, int *value) { *out = get(sizeof **out); (*out)->value = value; }
int main(void) {
  int x, y; struct box *a, *b;
  make(&a, &x); make(&b, &y);
  NOALIAS(a, b); NOALIAS(a->value, b->value); MAYALIAS(b->value, &y);
}
