/* A call without a prototype passes a pointer where the definition takes an integer. */
#include "../marks.h"
static uintptr_t kept;
KEEP void keep(uintptr_t n) { kept = n; }
static void (*volatile any)() = (void (*)())keep;
int main(void) { int x; any(&x); MAYALIAS(OR_DECOY((int *)kept), &x); }
