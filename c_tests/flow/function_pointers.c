/* A call goes to the function that its pointer holds at that time. */
/* steens-analysis: flow */
#include "../marks.h"
int a, b, *g;
KEEP static void to_a(int **p) { *p = &a; }
KEEP static void to_b(int **p) { *p = &b; }
void (*phase)(int **);
KEEP static void run(void (*f)(int **), int **p) { f(p); }
int main(void) {
  int *p;
  phase = to_a; phase(&g); MUSTALIAS(g, &a);
  phase = to_b; phase(&g); MUSTALIAS(g, &b); NOALIAS(g, &a);
  run(to_a, &p); NOALIAS(p, &b);
  run(to_b, &p); NOALIAS(p, &a);
}
