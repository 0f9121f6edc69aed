/* Constant indices and container_of keep the parts of an object apart; an unknown index does not. */
/* steens-analysis: andersen */
#include "../marks.h"
#include <stddef.h>
struct link { struct link *next; };
struct item { int *first, *second; struct link link; };
static int x, y, z;
static int *table[] = {&x, &y, &z};
KEEP static struct item *by_bytes(struct link *link) { return (void *)((char *)link - offsetof(struct item, link)); }
KEEP static struct item *by_number(struct link *link) { return (void *)((uintptr_t)link - offsetof(struct item, link)); }
int main(int argc, char **argv) {
  struct item item = {&x, &y};
  int *local[2];
  local[0] = &x, local[1] = &y;
  NOALIAS(table[0], table[1]);
  NOALIAS(local[0], local[1]);
  MAYALIAS(OR_DECOY(table[argc]), &y);
  NOALIAS(by_bytes(&item.link)->first, &y);
  NOALIAS(by_number(&item.link)->second, &x);
  MAYALIAS(OR_DECOY(by_number(&item.link)->second), &y);
}
