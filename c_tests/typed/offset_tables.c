/* A table of offsets reaches members, in a pool and through a function that gives their place. */
#include "../marks.h"
#include <stddef.h>
static _Alignas(16) char arena[4096];
static size_t taken;
KEEP static void *take(size_t size) { void *block = arena + taken; taken += (size + 15) & ~15; return block; }
struct settings { long level; int *path; void (*hook)(void); };
struct other { int *value; };
static size_t offsets[] = {offsetof(struct settings, path), offsetof(struct settings, hook)};
static struct settings *current;
static int n, a, b;
KEEP static void hook(void) { n++; }
KEEP static void set(void *base, int which, void *value) { *(void **)((char *)base + offsets[which]) = value; }
KEEP static void *place(void *base, int which) { return (char *)base + offsets[which]; }
KEEP static void make(void) { current = take(sizeof *current); }
int main(int argc, char **argv) {
  ((struct other *)take(sizeof(struct other)))->value = &n;
  make();
  set(current, argc - 1, &a), set(current, argc, hook);
  MAYALIAS(OR_DECOY(current->path), &a);
  MAYALIAS(OR_DECOY(current->hook), hook);
  current->hook();
  current->path = &b;
  MAYALIAS(OR_DECOY(*(int **)place(current, argc - 1)), &b);
}
