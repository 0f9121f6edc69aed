#include "../common.h"

struct box *box_new(void) { struct box *b = xmalloc(sizeof *b); b->name = strdup("x"); return b; }
void box_free(struct box *b) { release(b->name); release(b); }
void box_show(const struct box *b) { show(b->name); }
int keeps_boxes;
