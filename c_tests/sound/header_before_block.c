/* An allocator keeps a header before the bytes that it hands out; the array at its end is flexible. */
#include "../marks.h"
struct header { int *owner; int *slots[]; };
KEEP static int **make(int *owner) { struct header *h = malloc(64); h->owner = owner; return h->slots; }
KEEP static int *owner_of(int **slots) { return ((struct header *)slots - 1)->owner; }
int main(void) { int x, y, **slots = make(&x); slots[3] = &y; MAYALIAS(OR_DECOY(owner_of(slots)), &x); MAYALIAS(OR_DECOY(slots[3]), &y); }
