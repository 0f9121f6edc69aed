/* Unseen code may make data executable, also where that data shares a member with real functions. */
#define _GNU_SOURCE
#include <sys/syscall.h>
#include <unistd.h>
#include "../marks.h"
static void plain(int **to, int *what) {}
static struct { int id; void (*run)(int **, int *); } table[2] = {{0, plain}};
int main(int argc, char **argv) {
  int x, *p = DECOY;
#ifdef __x86_64__
  void *code = aligned_alloc(4096, 4096);
  memcpy(code, "\x48\x89\x37\xc3", 4); /* mov %rsi, (%rdi); ret */
  syscall(SYS_mprotect, code, 4096, 7);
  table[argc].run = code;
  table[argc & 1].run(&p, &x);
#else
  p = &x;
#endif
  MAYALIAS(p, &x);
}
