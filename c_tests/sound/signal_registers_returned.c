/* A pointer from a signal's registers comes back from a call through a pointer, and through a `...`. */
#define _GNU_SOURCE
#include <signal.h>
#include <ucontext.h>
#include "../marks.h"
static sigset_t none;
static void *returned, *passed;
KEEP static void *first_argument(void *context) {
#ifdef __x86_64__
  return (void *)((ucontext_t *)context)->uc_mcontext.gregs[REG_RDI];
#else
  return &none;
#endif
}
KEEP static void note(int count, ...) {
  va_list rest;
  va_start(rest, count);
  passed = va_arg(rest, void *);
  va_end(rest);
}
static void *(*volatile fetch)(void);
static void (*volatile tell)(int, ...) = note;
static void *volatile last;
static void *latest(void) { return last; }
static void handler(int number, siginfo_t *info, void *context) { last = first_argument(context); }
int main(void) {
  sigset_t one;
  sigemptyset(&one), sigaddset(&one, SIGUSR1), sigprocmask(SIG_BLOCK, &one, NULL);
  sigaction(SIGUSR1, &(struct sigaction){.sa_sigaction = handler, .sa_flags = SA_SIGINFO}, NULL);
  raise(SIGUSR1);
  sigsuspend(&none);
  fetch = latest;
  returned = fetch();
  MAYALIAS(OR_DECOY(returned), &none);
  tell(1, last);
  MAYALIAS(OR_DECOY(passed), &none);
}
