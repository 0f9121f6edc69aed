/* One place reached under different layouts, strides and copies. */
#include "../marks.h"
struct three { int *a, *b, *c; };
struct __attribute__((packed)) odd { char tag; int *p; };
KEEP int *nth(struct three *t, int n) { return ((int **)t)[n]; }
KEEP int *walk(struct three *t, int n) { char *p = (char *)t; while (n--) p += sizeof(int *); return *(int **)p; }
int main(int argc, char **argv) {
  int x, y, z, w, *out = DECOY;
  struct three t = { &x, &y, &z }, u = { DECOY, DECOY, DECOY };
  struct odd o = { 1, &w }, copy = { 0, DECOY };
  MAYALIAS(nth(&t, argc + 1), &z); MAYALIAS(walk(&t, argc), &y);
  memcpy(&u, &t.b, 2 * sizeof(int *));
  MAYALIAS(u.b, &z);
  copy = o;
  memcpy(&out, (char *)&copy + 1, sizeof out);
  MAYALIAS(out, &w);
}
