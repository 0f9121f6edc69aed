/* bsearch, tsearch and qsort move and return the program's pointers. */
#include <search.h>
#include "../marks.h"
static int x = 2, y = 1;
static int by_value(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }
static int by_target(const void *a, const void *b) { return **(int *const *)a - **(int *const *)b; }
int main(void) {
  int sorted[] = { 1, 2 }; void *root = NULL;
  struct { int *first, *second; } both = { &x, &y };
  MAYALIAS(OR_DECOY(bsearch(&x, sorted, 2, sizeof x, by_value)), sorted + 1);
  tsearch(&x, &root, by_value);
  MAYALIAS(OR_DECOY(*(int **)tfind(sorted + 1, &root, by_value)), &x);
  qsort(&both, 2, sizeof(int *), by_target);
  MAYALIAS(both.first, &y);
}
