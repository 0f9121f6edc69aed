/* One index used on two arrays, and a comparison, merge nothing. */
#include "../marks.h"
int main(int argc, char **argv) {
  int a[4], b[4], *p = a + argc, *q = b + argc;
  long gap = p - a;
  if (p != q) NOALIAS(p, b + gap);
}
