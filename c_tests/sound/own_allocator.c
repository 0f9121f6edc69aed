/* The library allocates from the program's own malloc, and gives back to its own free. */
#include "../marks.h"
static _Alignas(16) char arena[1 << 16];
static char *volatile next = arena, *volatile last, *volatile freed;
KEEP void *malloc(size_t n) { last = next; next += (n + 15) & ~15ul; return last; }
void *calloc(size_t n, size_t size) { return malloc(n * size); }
void free(void *p) { freed = p; }
static char *(*volatile duplicate)(const char *) = strdup;
int main(void) {
  char *copy = duplicate("text");
  MAYALIAS(copy, last);
  FILE *stream = fopen("/dev/null", "r");
  void *volatile was = stream;
  fclose(stream);
  MAYALIAS(OR_DECOY(freed), was);
}
