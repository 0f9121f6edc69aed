/* A pointer moved as two 32-bit members, and one as four shorts by arithmetic. */
#include "../marks.h"
struct halves { uint32_t low, high; };
KEEP void move(struct halves *to, volatile struct halves *from) { to->low = from->low; to->high = from->high; }
KEEP void split(uint16_t *to, void *p) { for (int i = 0; i < 4; i++) to[i] = (uint64_t)(uintptr_t)p >> 16 * i; }
KEEP void *join(uint16_t *from) { uint64_t n = 0; for (int i = 0; i < 4; i++) n |= (uint64_t)from[i] << 16 * i; return (void *)(uintptr_t)n; }
int main(void) {
  int x, y; uint16_t parts[4];
  union { int *p; struct halves h; } a = { &x }, b = { DECOY };
  move(&b.h, &a.h);
  MAYALIAS(b.p, &x);
  split(parts, &y);
  MAYALIAS(OR_DECOY(join(parts)), &y);
}
