/* One table holds functions of different arity. */
#include "../marks.h"
typedef void (*any)(void);
static int *one(int *a) { return a; }
static int *three(int *a, int *b, int *c) { return c; }
any table[] = { (any)one, (any)three };
int main(int argc, char **argv) {
  int x, y, z;
  MAYALIAS(((int *(*)(int *, int *, int *))table[argc])(&x, &y, &z), &z);
}
