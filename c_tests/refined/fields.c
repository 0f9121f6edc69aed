/* Two members of one struct hold different pointers. */
/* steens-analysis: refined */
#include "../marks.h"
struct pair { int *a, *b; };
KEEP void fill(struct pair *s, int *a, int *b) { s->a = a; s->b = b; }
int main(void) {
  int x, y; struct pair s, t;
  fill(&s, &x, &y);
  t = s;
  NOALIAS(t.a, t.b);
  MAYALIAS(t.b, &y);
}
