/* Packs stdin at each level, unpacks it again, and prints the packed sizes. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "zlib.h"

enum { MOST = 1 << 20 };

int main(void) {
  Bytef *text = malloc(MOST), *packed = malloc(compressBound(MOST)), *again = malloc(MOST);
  uLong size = fread(text, 1, MOST, stdin);
  for (int level = 0; level <= 9; level++) {
    uLongf packed_size = compressBound(MOST), again_size = MOST;
    if (compress2(packed, &packed_size, text, size, level) != Z_OK) return 1;
    if (uncompress(again, &again_size, packed, packed_size) != Z_OK) return 1;
    if (again_size != size || memcmp(text, again, size)) return 1;
    printf("%lu\n", packed_size);
  }
  return 0;
}
