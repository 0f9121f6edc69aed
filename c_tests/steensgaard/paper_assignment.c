/* p=&x; q=&y; p=q; s=&p: p and q point to {x,y}, and s to {p}. */
#include "../marks.h"
int x, y, *p, *q, **s;
int main(void) { p = &x; q = &y; p = q; s = &p; MAYALIAS(p, &y); MAYALIAS(s, &p); NOALIAS(s, &q); NOALIAS(s, p); }
