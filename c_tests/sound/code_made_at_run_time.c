/* Machine code in mapped memory is unseen code. */
#include <sys/mman.h>
#include "../marks.h"
int main(void) {
  int x, *p = DECOY;
#ifdef __x86_64__
  volatile int protection = PROT_READ | PROT_WRITE | PROT_EXEC;
  void *code = mmap(NULL, 4096, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  memcpy(code, "\x48\x89\x37\xc3", 4); /* mov %rsi, (%rdi); ret */
  ((void (*)(int **, int *))code)(&p, &x);
#else
  p = &x;
#endif
  MAYALIAS(p, &x);
}
