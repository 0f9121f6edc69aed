/* A handler keeps a register as a number, in a struct, and other code makes the pointer. */
#define _GNU_SOURCE
#include <signal.h>
#include <ucontext.h>
#include "../marks.h"
static sigset_t none;
static struct saved { int count; uintptr_t word; } *volatile saved;
static void handler(int number, siginfo_t *info, void *context) {
#ifdef __x86_64__
  saved->word = ((ucontext_t *)context)->uc_mcontext.gregs[REG_RDI];
#else
  saved->word = (uintptr_t)&none;
#endif
}
int main(void) {
  sigset_t one;
  saved = malloc(sizeof *saved);
  sigemptyset(&one), sigaddset(&one, SIGUSR1), sigprocmask(SIG_BLOCK, &one, NULL);
  sigaction(SIGUSR1, &(struct sigaction){.sa_sigaction = handler, .sa_flags = SA_SIGINFO}, NULL);
  raise(SIGUSR1);
  sigsuspend(&none);
  MAYALIAS(OR_DECOY((void *)saved->word), &none);
}
