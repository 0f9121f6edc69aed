/* The assembly of a naked function uses its parameters, and gives its result, without naming them. */
#include "../marks.h"
#ifdef __x86_64__
__attribute__((naked, noinline)) static void put(int **to, int *what) { __asm__("movq %rsi, (%rdi)\n ret"); }
__attribute__((naked, noinline)) static void same(void) { __asm__("movq %rdi, %rax\n ret"); }
#else
static void put(int **to, int *what) { *to = what; }
static void *same(void *p) { return p; }
#endif
int main(void) {
  int x, y, *p = DECOY;
  put(&p, &x);
  MAYALIAS(p, &x);
  void *(*volatile with_argument)(void *) = (void *(*)(void *))same;
  MAYALIAS(OR_DECOY(with_argument(&y)), &y);
}
