/* Structs passed and returned in registers and in memory. */
#include "../marks.h"
struct two { int *a, *b; };
struct big { int *p[6]; };
KEEP struct two flip(struct two t) { return (struct two){ t.b, t.a }; }
KEEP struct big same(struct big b) { return b; }
int main(void) {
  int x, y, z;
  MAYALIAS(flip((struct two){ &x, &y }).a, &y);
  MAYALIAS(same((struct big){ .p[4] = &z }).p[4], &z);
}
