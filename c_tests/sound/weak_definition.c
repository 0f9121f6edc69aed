/* No main: another file may replace a weak function. */
#include "../marks.h"
static int x, y;
#ifdef RUN_MARKS
KEEP int *hook(int *p) { return p; }
#else
__attribute__((weak)) int *hook(int *p) { return &y; }
#endif
void api(void) { MAYALIAS(hook(&x), &x); }
#ifdef RUN_MARKS
int main(void) { api(); }
#endif
