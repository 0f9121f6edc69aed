/* A call of a fixed address is a call of unseen code, however the address gets there. */
#include "../marks.h"
typedef void put(int **, int *);
static void nothing(int **to, int *what) {}
#ifdef RUN_MARKS
static void rom(int **to, int *what) { *to = what; }
#define ROM(offset) rom
#else
#define ROM(offset) ((put *)(0x80000ul + offset))
#endif
static struct { const char *name; put *run; } table[] = {{"nothing", nothing}, {"rom", ROM(0)}};
KEEP static void through(put *run, int **to, int *what) { run(to, what); }
int main(int argc, char **argv) {
  int x, y, z, *p = DECOY, *q = DECOY, *r = DECOY;
  put *volatile f = ROM(0);
  f(&p, &x);
  MAYALIAS(p, &x);
  table[argc].run(&q, &y);
  MAYALIAS(q, &y);
  through(argc ? ROM(argc) : nothing, &r, &z);
  MAYALIAS(r, &z);
}
