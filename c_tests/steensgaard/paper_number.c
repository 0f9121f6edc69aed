/* x=&a; y=1; x=y: y points to nothing. */
#include "../marks.h"
int a, b;
int main(void) { uintptr_t x, y, z; y = 1; x = y; z = y; x = (uintptr_t)&a; z = (uintptr_t)&b; NOALIAS((int *)x, &b); NOALIAS((int *)z, &a); }
