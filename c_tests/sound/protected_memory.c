/* A fault tells the handler its address, and memory made executable is unseen code. */
#include <signal.h>
#include <sys/mman.h>
#include "../marks.h"
static _Alignas(4096) char page[4096];
static void *volatile hit;
static void fault(int number, siginfo_t *info, void *context) { hit = info->si_addr; mprotect(page, 4096, PROT_READ | PROT_WRITE); }
int main(void) {
  sigaction(SIGSEGV, &(struct sigaction){ .sa_sigaction = fault, .sa_flags = SA_SIGINFO }, NULL);
  mprotect(page, 4096, PROT_READ);
  *(volatile char *)page = 1;
  MAYALIAS(OR_DECOY(hit), page);
#ifdef __x86_64__
  int x; void *code = aligned_alloc(4096, 4096);
  memcpy(code, "\x48\x89\xf8\xc3", 4); /* mov %rdi, %rax; ret */
  mprotect(code, 4096, PROT_READ | PROT_WRITE | PROT_EXEC);
  MAYALIAS(OR_DECOY(((void *(*)(void *))code)(&x)), &x);
#endif
}
