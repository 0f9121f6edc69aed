/* An update inside a callee holds after the call, however deep. */
/* steens-analysis: flow */
#include "../marks.h"
int a, b, *current;
KEEP static void set(int **where, int *what) { *where = what; }
KEEP static void set_both(int **one, int **other, int *what) { set(one, what); set(other, *one); }
KEEP static int **pick(int **where) { return where; }
int main(void) {
  int *mine;
  current = &a; MUSTALIAS(current, &a);
  set(&current, &b); MUSTALIAS(current, &b); NOALIAS(current, &a);
  set_both(&mine, &current, &a); MUSTALIAS(current, mine); NOALIAS(mine, &b);
  *pick(&mine) = &b; *pick(&current) = &a; NOALIAS(mine, current);
}
