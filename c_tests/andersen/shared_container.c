/* steens-analysis: andersen */
/* Two objects in one list do not take on each other's contents. */
#include "../marks.h"
struct item { int *value; };
static struct item *all[2];
int main(void) {
  int x, y; struct item a = { &x }, b = { &y };
  all[0] = &a; all[1] = &b;
  NOALIAS(a.value, b.value); MAYALIAS(all[1]->value, &y);
}
