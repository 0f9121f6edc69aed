/* Blocks from one pool keep their members apart, also when they are used anew as another type. */
#include "../marks.h"
static _Alignas(16) char arena[4096];
static size_t taken;
KEEP static void *take(size_t size) { void *block = arena + taken; taken += (size + 15) & ~15; return block; }
struct alarm { void (*ring)(void); int *owner; };
struct door { long state; void (*shut)(void); };
static void *spare;
KEEP static void *get(void) { void *block = spare; return block ? (spare = *(void **)block, block) : take(16); }
KEEP static void put(void *block) { *(void **)block = spare; spare = block; }
static int n, owner;
KEEP static void ring(void) { n += 1; }
KEEP static void shut(void) { n += 2; }
int main(void) {
  struct alarm *alarm = get();
  alarm->ring = ring, alarm->owner = &owner;
  alarm->ring();
  MAYALIAS(OR_DECOY(alarm->owner), &owner);
  NOALIAS(alarm->owner, shut);
  put(alarm);
  struct door *door = get();
  door->shut = shut;
  door->shut();
  NOALIAS(door->shut, ring);
  NOALIAS(door->shut, &owner);
}
