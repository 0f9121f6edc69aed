/* Two calls of one helper do not merge their arguments. */
/* steens-analysis: refined */
#include "../marks.h"
KEEP static void *id(void *p) { return p; }
int main(void) { int x, y; NOALIAS(id(&x), id(&y)); }
