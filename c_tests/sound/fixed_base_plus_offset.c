/* A fixed address plus a difference of pointers, or plus some bits of one, is a fixed address. */
#include "../marks.h"
#define WINDOW 0x40000000ul
#define PAIR(name, address) \
  static _Alignas(64) char name##_rx[16], name##_tx[16]; \
  KEEP static char *name##_in(char *slot, char *base, uintptr_t bias) { return (char *)(address); } \
  KEEP static char *name##_out(char *slot, char *base, uintptr_t bias) { return (char *)(address); }
#define CHECK(name) \
  MAYALIAS(name##_in(name##_rx + argc, name##_rx, WINDOW - (uintptr_t)name##_rx), \
           name##_out(name##_tx + argc, name##_tx, WINDOW - (uintptr_t)name##_tx))
PAIR(difference, WINDOW + (uintptr_t)(slot - base))
PAIR(reordered, WINDOW + (uintptr_t)slot - (uintptr_t)base)
PAIR(masked, WINDOW | ((uintptr_t)slot & 63))
PAIR(remainder, WINDOW + (uintptr_t)slot % 64)
PAIR(mixed, WINDOW ^ (uintptr_t)slot ^ (uintptr_t)base)
PAIR(biased, (uintptr_t)slot + bias)
int main(int argc, char **argv) {
  CHECK(difference);
  CHECK(reordered);
  CHECK(masked);
  CHECK(remainder);
  CHECK(mixed);
  CHECK(biased);
}
