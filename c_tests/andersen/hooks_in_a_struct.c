/* An allocator in a struct of hooks, behind a wrapper that is a hook too, gives each call its own object. */
/* steens-analysis: andersen */
#include "../marks.h"
struct hooks { void *state; void *(*get)(void *, size_t); void (*put)(void *, void *); };
static void *(*system_get)(size_t) = malloc;
KEEP static void *plain_get(void *state, size_t size) { return system_get(size); }
KEEP static void plain_put(void *state, void *block) { free(block); }
KEEP static void fill(struct hooks *hooks) { hooks->get = plain_get; hooks->put = plain_put; }
KEEP static int get_into(struct hooks *hooks, size_t size, void **out) { return !(*out = hooks->get(hooks->state, size)); }
static int x, y;
int main(void) {
  struct hooks *hooks = calloc(1, sizeof *hooks);
  void *a, *b;
  fill(hooks);
  int **first = hooks->get(0, 8), **second = hooks->get(0, 8);
  *first = &x, *second = &y;
  NOALIAS(first, second);
  NOALIAS(*first, &y);
  MAYALIAS(OR_DECOY(*second), &y);
  get_into(hooks, 8, &a), get_into(hooks, 8, &b);
  NOALIAS(a, b);
  hooks->put(0, a), hooks->put(0, b);
}
