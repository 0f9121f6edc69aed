/* From a member back to the struct around it, then to another member. */
#include <stddef.h>
#include "../marks.h"
struct link { struct link *next; };
struct item { int *value; struct link link; };
KEEP int *value_of(struct link *l) { return ((struct item *)((char *)l - offsetof(struct item, link)))->value; }
int main(void) { int x; struct item i = { &x }; MAYALIAS(value_of(&i.link), &x); }
