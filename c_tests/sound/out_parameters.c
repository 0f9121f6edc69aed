/* Library calls that allocate through an argument, or keep the block that they are given. */
#include "../marks.h"
int main(void) {
  int x; size_t size = 64; void *block = DECOY; char *given = malloc(size), *line = given;
  if (posix_memalign(&block, 16, 16)) return 1;
  *(int **)block = &x;
  MAYALIAS(*(int **)block, &x);
  FILE *stream = fmemopen("a\n", 2, "r");
  getline(&line, &size, stream);
  MAYALIAS(line, given);
}
