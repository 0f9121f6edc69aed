/* A cookie stream hands its callbacks the cookie, the caller's bytes, and even the caller's own buffer. */
#define _GNU_SOURCE
#include "../marks.h"
static const char *seen;
static void *told;
static int x;
static ssize_t put(void *cookie, const char *data, size_t size) { told = cookie, seen = data; return size; }
static ssize_t get(void *cookie, char *data, size_t size) { int *p = &x; memcpy(data, &p, sizeof p); return sizeof p; }
static char block[1 << 16], text[1 << 16];
int main(void) {
  int cookie, *p = DECOY;
  FILE *f = fopencookie(&cookie, "w", (cookie_io_functions_t){.write = put});
  fwrite(block, 1, sizeof block, f);
  MAYALIAS(OR_DECOY(seen), block);
  MAYALIAS(OR_DECOY(told), &cookie);
  setbuf(f, NULL);
  fputs(memset(text, 'a', sizeof text - 1), f);
  MAYALIAS(OR_DECOY(seen), text);
  fread(&p, sizeof p, 1, fopencookie(NULL, "r", (cookie_io_functions_t){.read = get}));
  MAYALIAS(p, &x);
}
