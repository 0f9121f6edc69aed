/* An address as an offset from null. */
#include "../marks.h"
KEEP char *at(uintptr_t n) { return (char *)0 + n; }
int main(void) { char x; MAYALIAS(OR_DECOY(at((uintptr_t)&x)), &x); }
