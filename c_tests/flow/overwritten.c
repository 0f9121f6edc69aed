/* A store through a pointer with one certain target replaces what was there. */
/* steens-analysis: flow */
#include "../marks.h"
int x, y, *g, *set_before = &x;
int main(int argc, char **argv) {
  int *p, **pp = &p, ***ppp = &pp;
  *pp = &x; MUSTALIAS(p, &x);
  **ppp = &y; MUSTALIAS(p, &y); NOALIAS(p, &x);
  g = &x; MUSTALIAS(g, set_before);
  g = &y; NOALIAS(g, &x);
  if (argc) *pp = &x; else p = &x;
  MUSTALIAS(p, &x); NOALIAS(p, g);
  int **block = malloc(sizeof *block);
  *block = &x; MUSTALIAS(*block, &x);
  *block = &y; NOALIAS(*block, &x);
  for (int i = 0; i < 2; i++) { char *fresh = malloc(1), *same = fresh; MUSTALIAS(fresh, same); }
}
