#include "../common.h"

struct box *box_new(void);
void box_free(struct box *), box_show(const struct box *);
extern int keeps_boxes;

static void lost(int n) {
  struct box *b = box_new(); // leak
  box_show(b);
  if (n) box_free(b);
}
static void shown_late(void) {
  struct box *b = box_new();
  if (!keeps_boxes) box_free(b);
  box_show(b); // use-after-free
}
static void name_twice(void) {
  struct box *b = box_new();
  free(b->name);
  box_free(b); // double-free
}
int main(int n, char **v) { lost(n), shown_late(), name_twice(); }
