/* An XOR-linked list, and an address kept as a distance from another. */
#include "../marks.h"
KEEP uintptr_t mix(void *a, void *b) { return (uintptr_t)a ^ (uintptr_t)b; }
KEEP intptr_t distance(void *from, void *to) { return (intptr_t)to - (intptr_t)from; }
int main(void) {
  int a, b, c, d;
  MAYALIAS((int *)(mix(&a, &b) ^ (uintptr_t)&a), &b);
  MAYALIAS((int *)((intptr_t)&c + distance(&c, &d)), &d);
}
