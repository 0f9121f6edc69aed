/* A list keeps the difference of its neighbours, and the first has no neighbour before it. */
#include "../marks.h"
struct node { uintptr_t link; };
static struct node first, second;
KEEP static void join(struct node *node, struct node *before, struct node *after) { node->link = (uintptr_t)after - (uintptr_t)before; }
KEEP static struct node *second_of(struct node *head) { return (struct node *)head->link; }
int main(void) {
  join(&first, NULL, &second), join(&second, &first, NULL);
  MAYALIAS(OR_DECOY(second_of(&first)), &second);
}
