/* The habits are followed in a pool too whose free list has seen a dozen types. */
#include "../marks.h"
#include <stddef.h>
static _Alignas(16) char arena[4096];
static size_t taken;
static void *spare;
KEEP static void *get(void) { void *block = spare; return block ? (spare = *(void **)block, block) : arena + (taken += 128); }
KEEP static void put(void *block) { *(void **)block = spare; spare = block; }
#define USE(n) { struct t##n { char pad[8 + n]; int *p; } *it = get(); it->p = &other; put(it); }
struct link { struct link *next; };
struct job { int *input; struct link link; int *output; };
struct steps { int *(*first)(void), *(*second)(void); };
struct object { const int *class; long size; };
struct small { int kind; int *owner; };
struct large { int kind; int *owner, *more; };
struct left { int *x, *y; };
struct right { long n; int *z; };
union both { struct left left; struct right right; };
static int a, b, c, d, e, other;
KEEP static int *give(void) { return &b; }
KEEP static int *beside(struct link *link, ptrdiff_t offset) { return *(int **)((char *)link + offset); }
KEEP static void fill(void *table, size_t size) { for (void **slot = table; size; size -= sizeof *slot) *slot++ = give; }
KEEP static void *create(const int *class) { void *block = get(); *(const int **)block = class; return block; }
KEEP static void *grow(void *old, size_t size) { return memcpy(arena + (taken += 128), old, size); }
KEEP static void set_left(struct left *left) { left->y = &e; }
KEEP static int *get_right(struct right *right) { return right->z; }
int main(int argc, char **argv) {
  USE(1) USE(2) USE(3) USE(4) USE(5) USE(6) USE(7) USE(8) USE(9) USE(10) USE(11) USE(12)
  struct job *job = get();
  job->input = &a;
  MAYALIAS(OR_DECOY(beside(&job->link, -argc * (ptrdiff_t)sizeof(int *))), &a);
  struct steps *steps = get();
  fill(steps, sizeof *steps);
  MAYALIAS(OR_DECOY(steps->second()), &b);
  struct object *object = create(&c);
  MAYALIAS(OR_DECOY(object->class), &c);
  struct small small = {0, &d};
  struct large *large = grow(&small, argc * sizeof small);
  MAYALIAS(OR_DECOY(large->owner), &d);
  union both *both = get();
  set_left(&both->left);
  MAYALIAS(OR_DECOY(get_right(&both->right)), &e);
}
