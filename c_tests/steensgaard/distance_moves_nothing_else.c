/* A distance between two objects moves no pointer into a third, and merges nothing if it is only looked at. */
#include "../marks.h"
int main(int argc, char **argv) {
  char a[8], b[8], c[8], d[8], table[8];
  long shown = (uintptr_t)a - (uintptr_t)b, used = ((uintptr_t)c - (uintptr_t)d) & 7;
  if (shown) NOALIAS(a, b);
  NOALIAS(table + used, c);
  NOALIAS((char *)(((uintptr_t)a + 7) & ~7ul), (char *)((uintptr_t)b + argc));
}
