/* The members of a union are one memory: in a variable, in a struct, in an initializer and in the heap. */
#include "../marks.h"
static _Alignas(16) char arena[4096];
static size_t taken;
KEEP static void *take(size_t size) { void *block = arena + taken; taken += (size + 15) & ~15; return block; }
struct left { int *first; long count; };
struct right { char *bytes; int *second; };
union both { struct left left; struct right right; int *all[2]; };
struct holder { int kind; union { struct left left; struct right right; }; int *after; };
static int a, b, c, d, apart;
static struct holder initialized = {.right = {.second = &a}, .after = &apart};
KEEP static void fill(union both *both) { both->right.second = &c; }
KEEP static int *count_of(union both *both) { return (int *)both->left.count; }
int main(int argc, char **argv) {
  struct holder *holder = &initialized;
  MAYALIAS(OR_DECOY((int *)holder->left.count), &a);
  NOALIAS(holder->after, &a);
  union both local;
  local.left.first = &b;
  MAYALIAS(OR_DECOY(local.right.bytes), &b);
  MAYALIAS(OR_DECOY(local.all[argc - 1]), &b);
  union both *block = malloc(sizeof *block);
  fill(block);
  MAYALIAS(OR_DECOY(count_of(block)), &c);
  union both *pooled = take(sizeof *pooled);
  pooled->left.first = &d;
  MAYALIAS(OR_DECOY(pooled->right.bytes), &d);
}
