/* A constant index into a constant table of functions gives that slot. */
/* steens-analysis: andersen */
#include "../marks.h"
typedef int (*fn)(void);
KEEP static int one(void) { return 1; }
KEEP static int two(void) { return 2; }
static const fn methods[100] = {[2] = one, [70] = two};
struct object { const fn *table; };
KEEP static fn method(struct object *object) { return object->table[70]; }
int main(void) {
  struct object *object = malloc(sizeof *object);
  object->table = methods;
  MAYALIAS(method(object), two);
  NOALIAS(method(object), one);
}
