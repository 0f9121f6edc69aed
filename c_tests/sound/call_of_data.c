/* A call into data is a call of unseen code, though nothing here shows how the data became executable. */
#include "../marks.h"
typedef void put(int **, int *);
static void nothing(int **to, int *what) {}
#ifdef RUN_MARKS
static void stand_in(int **to, int *what) { *to = what; }
#define CODE(bytes) stand_in
#else
#define CODE(bytes) ((put *)(bytes))
#endif
static char first[] = "\x48\x89\x37\xc3", second[] = "\x48\x89\x37\xc3"; /* mov %rsi, (%rdi); ret */
static put *volatile hook = nothing;
int main(int argc, char **argv) {
  int x, y, *p = DECOY, *q = DECOY;
  volatile struct { int id; put *run; } holder = {1, CODE(first)};
  holder.run(&p, &x);
  MAYALIAS(p, &x);
  if (argc) hook = CODE(second);
  hook(&q, &y);
  MAYALIAS(q, &y);
}
