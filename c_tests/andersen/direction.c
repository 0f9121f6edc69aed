/* p may be a or b; that does not make a and b alike. */
/* steens-analysis: andersen */
#include "../marks.h"
static int x, y, *a = &x, *b = &y, *p;
int main(int argc, char **argv) { p = argc ? a : b; NOALIAS(a, b); MAYALIAS(p, &x); }
