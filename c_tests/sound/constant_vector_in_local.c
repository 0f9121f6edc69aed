/* A constant vector that holds an address goes through a local. */
#include "../marks.h"
typedef unsigned long Pair __attribute__((vector_size(16)));
int y;
Pair kept;
int main(void) {
  kept = (Pair){0, (unsigned long)&y};
  MAYALIAS((int *)kept[1], &y);
}
