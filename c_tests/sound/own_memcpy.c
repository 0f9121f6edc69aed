/* The compiler's copies end up in the program's own memcpy. */
#include "../marks.h"
static void *volatile last;
KEEP void *(memcpy)(void *to, const void *from, size_t n) {
  last = to;
  for (size_t i = 0; i < n; i++) ((volatile char *)to)[i] = ((const char *)from)[i];
  return to;
}
char to[64], from[64];
volatile size_t size = 64;
int main(void) { __builtin_memcpy(to, from, size); MAYALIAS(OR_DECOY(last), to); }
