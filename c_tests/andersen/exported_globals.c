/* steens-analysis: andersen */
/* No main: two objects that have both escaped are still two. */
#include "../marks.h"
int x, y;
static int *a = &x, *b = &y;
void api(int *any) { NOALIAS(a, b); MAYALIAS(any, a); }
#ifdef RUN_MARKS
int main(void) { api(&x); }
#endif
