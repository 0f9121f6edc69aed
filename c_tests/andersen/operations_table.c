/* Members of an operations table resolve to their own functions. */
/* steens-analysis: andersen */
#include "../marks.h"
struct ops { int *(*open)(void), *(*close)(void); };
static int x, y;
static int *do_open(void) { return &x; }
static int *do_close(void) { return &y; }
static struct ops table = { do_open, do_close };
KEEP void use(struct ops *o) { NOALIAS(o->open(), o->close()); MAYALIAS(o->open(), &x); }
int main(void) { use(&table); }
