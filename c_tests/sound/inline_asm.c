/* Inline assembly passes a pointer through. */
#include "../marks.h"
int main(void) { int x, *p; __asm__("" : "=r"(p) : "0"(&x)); MAYALIAS(p, &x); }
