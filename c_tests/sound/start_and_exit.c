/* Constructors get main's arguments, and exit handlers and cleanups are called. */
#include "../marks.h"
static char **seen;
static int x, *late;
__attribute__((constructor)) static void early(int argc, char **argv) { seen = argv; }
static void at_exit(int status, void *p) { MAYALIAS(OR_DECOY(p), &x); }
static void tidy(int **p) { late = *p; }
int main(int argc, char **argv) {
  { int *p __attribute__((cleanup(tidy))) = &x; }
  MAYALIAS(OR_DECOY(seen), argv); MAYALIAS(OR_DECOY(late), &x);
  on_exit(at_exit, &x);
}
