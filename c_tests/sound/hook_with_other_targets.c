/* A hook that is an allocator at first may also be a function that hands out old memory. */
#include "../marks.h"
static int old;
KEEP static void *reuse(size_t size) { return &old; }
KEEP static void *fresh(size_t size) { return malloc(size); }
static struct { void *(*get)(size_t); } hooks = {fresh};
KEEP static void swap(void *(**place)(size_t), void *(**with)(size_t)) { *place = *with; }
int main(void) {
  void *(**spare)(size_t) = hooks.get(sizeof *spare);
  *spare = reuse;
  swap(&hooks.get, spare);
  MAYALIAS(OR_DECOY(hooks.get(4)), &old);
}
