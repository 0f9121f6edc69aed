/* Integers that never become a pointer again carry nothing, even from a struct that has pointers. */
#include "../marks.h"
struct list { int *first; int count; long size; };
static long total, history[4];
static long sum(long a, long b) { return a + b; }
int main(void) {
  int x, y;
  struct list a = { &x, 1, 2 }, b = { &y, 3, 4 };
  int most = a.count > b.count ? a.count : b.count;
  history[most] = total = sum(a.size, b.size);
  printf("%ld %d\n", total, a.count + b.count);
  NOALIAS(a.first, b.first);
}
