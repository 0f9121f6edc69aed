/* No main: an object that never escapes is apart from every argument. */
#include "../marks.h"
static int counter;
static int *where(void) { return &counter; }
void api(int **outside) { NOALIAS(*outside, where()); }
#ifdef RUN_MARKS
int main(void) { int x, *p = &x; api(&p); }
#endif
