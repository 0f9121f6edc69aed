/* A local whose address is never taken is followed value by value. */
/* steens-analysis: refined */
#include "../marks.h"
int main(void) { int x, y, *p = &x; *p = 1; p = &y; NOALIAS(p, &x); }
