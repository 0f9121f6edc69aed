/* No store replaces what may be another block of its site, another frame or another element. */
#include "../marks.h"
int a, b;
KEEP static int **cell(void) { return malloc(sizeof(int *)); }
KEEP static void nest(int **outer, int n) {
  int *own = &a;
  if (n) nest(&own, n - 1); else { *outer = &b; MAYALIAS(OR_DECOY(own), &a); }
  if (n) MAYALIAS(OR_DECOY(own), &b);
}
int main(int argc, char **argv) {
  int **first = 0, **last = 0, **one = cell(), **two = cell();
  for (int i = 0; i <= argc; i++) { last = malloc(sizeof *last); if (!first) { first = last; *first = &a; } }
  *last = &b; MAYALIAS(OR_DECOY(*first), &a);
  *one = &a; *two = &b; MAYALIAS(OR_DECOY(*one), &a);
  int *row[3] = { &a, &a, &a }, *start;
  row[argc] = &b; MAYALIAS(OR_DECOY(row[0]), &a); MAYALIAS(OR_DECOY(row[1]), &b);
  nest(&start, 1);
  first = 0;
  for (int i = 0; i <= argc; i++) { last = __builtin_alloca(sizeof *last); if (!first) { first = last; *first = &a; } }
  *last = &b; MAYALIAS(OR_DECOY(*first), &a);
}
