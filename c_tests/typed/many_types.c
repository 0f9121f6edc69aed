/* The habits do not depend on how many types share a container. */
#include "../marks.h"
#include <stddef.h>
#define NINE(X) X(1) X(2) X(3) X(4) X(5) X(6) X(7) X(8) X(9)
typedef void (*fn)(void);
#define DEFINE(i) struct s##i { const int *class; long pad[i]; fn hook; };
NINE(DEFINE)
static int n, first, second;
KEEP static void hello(void) { n += 1; }
KEEP static void other(void) { n += 2; }
static void *objects[10];
static struct { fn *table; } registry;
KEEP static void get(const void *member, void *out, size_t size) { memcpy(out, member, size); }
int main(int argc, char **argv) {
  fn *slots[10], copy = other;
  registry.table = malloc(8 * sizeof(fn));
  registry.table[0] = hello;
  for (int i = 1; i <= 9; i++) *(const int **)(objects[i] = calloc(1, 128)) = &first;
#define USE(i) slots[i] = &((struct s##i *)objects[i])->hook;
  NINE(USE)
  struct s3 local = {&second}, *three = objects[3];
  MAYALIAS(OR_DECOY(three->class), &first);
  *slots[2 + argc] = registry.table[0];
  MAYALIAS(OR_DECOY(three->hook), hello);
  get(&three->hook, &copy, argc * sizeof copy);
  MAYALIAS(copy, hello);
  *(fn *)((char *)objects[4] + argc * offsetof(struct s4, hook)) = registry.table[0];
  MAYALIAS(OR_DECOY(((struct s4 *)objects[4])->hook), hello);
  return local.class == &first;
}
