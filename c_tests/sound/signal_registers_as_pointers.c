/* A saved register may be read as a pointer, with no cast from a number anywhere. */
#define _GNU_SOURCE
#include <signal.h>
#include <ucontext.h>
#include "../marks.h"
static sigset_t none;
static struct { int count; void *last; } seen;
static void handler(int number, siginfo_t *info, void *context) {
#ifdef __x86_64__
  seen.last = *(void **)&((ucontext_t *)context)->uc_mcontext.gregs[REG_RDI];
#else
  seen.last = &none;
#endif
}
int main(void) {
  sigset_t one;
  sigemptyset(&one), sigaddset(&one, SIGUSR1), sigprocmask(SIG_BLOCK, &one, NULL);
  sigaction(SIGUSR1, &(struct sigaction){.sa_sigaction = handler, .sa_flags = SA_SIGINFO}, NULL);
  raise(SIGUSR1);
  sigsuspend(&none);
  MAYALIAS(OR_DECOY(seen.last), &none);
}
