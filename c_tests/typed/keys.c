/* A table keeps the address of a number in each item, and finds the item by an offset that it was told. */
#include "../marks.h"
#include <stddef.h>
struct head { int *owner; };
struct job { int *owner; long key; };
static struct { void *key; size_t offset; } table;
static int a;
KEEP static int *owner_of_entry(void) { return ((struct head *)((char *)table.key - table.offset))->owner; }
int main(void) {
  struct job job;
  job.owner = &a;
  table.key = &job.key;
  table.offset = offsetof(struct job, key);
  MAYALIAS(OR_DECOY(owner_of_entry()), &a);
}
