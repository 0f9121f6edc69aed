/* In-place list reversal: one class, pointing to itself. */
#include "../marks.h"
struct cell { struct cell *next; };
int main(void) {
  struct cell *r = NULL, *t, *h = calloc(1, sizeof *h);
  h->next = calloc(1, sizeof *h);
  while (h) { t = h->next; h->next = r; r = h; h = t; }
  t = r->next;
  MAYALIAS(r->next, t); NOALIAS(r, &h);
}
