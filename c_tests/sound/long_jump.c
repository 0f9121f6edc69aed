/* A local changes between setjmp and longjmp. */
#include <setjmp.h>
#include "../marks.h"
static jmp_buf back;
KEEP static void leave(void) { longjmp(back, 1); }
int main(void) {
  int x, y, *volatile p = &x;
  if (!setjmp(back)) { p = &y; leave(); }
  MAYALIAS(p, &y);
}
