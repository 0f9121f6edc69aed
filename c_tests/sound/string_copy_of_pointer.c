/* The bytes of a pointer go through memset and memccpy. */
#include "../marks.h"
int main(void) {
  int x, y, *p = &x, *q = DECOY, *r = &y, *s = DECOY;
  for (size_t i = 0; i < sizeof p; i++) memset((char *)&q + i, ((volatile char *)&p)[i], 1);
  MAYALIAS(q, &x);
  for (size_t i = 0; i < sizeof r; i++) memccpy((char *)&s + i, (char *)&r + i, 0, 1);
  MAYALIAS(s, &y);
}
