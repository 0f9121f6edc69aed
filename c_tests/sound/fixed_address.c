/* Two pointers that may both be one fixed address. */
#include "../marks.h"
static volatile uintptr_t device = 0x40000000;
int main(int argc, char **argv) {
  int x, y, v, w;
  MAYALIAS(argc ? (int *)0x50000000 : &x, argc < 9 ? (int *)0x50000000 : &y);
  MAYALIAS(argc ? (int *)device : &v, argc < 9 ? (int *)device : &w);
}
