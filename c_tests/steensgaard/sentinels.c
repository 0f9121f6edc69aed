/* A small number as a pointer is a marker, not an address. */
#include "../marks.h"
int main(int argc, char **argv) {
  int x, y;
  NOALIAS(argc ? &x : (int *)-1, argc ? &y : (int *)-1);
}
