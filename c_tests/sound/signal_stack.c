/* A handler's context names the signal stack, and its locals lie in it. */
#include <signal.h>
#include <ucontext.h>
#include "../marks.h"
static char stack[1 << 16];
static volatile size_t depth;
KEEP static void deeper(void) {
  char local;
  for (depth = 0; depth < sizeof stack - 1 && (uintptr_t)(stack + depth) < (uintptr_t)&local;) depth++;
  MAYALIAS(&local, stack + depth);
}
static void handler(int number, siginfo_t *info, void *context) {
  MAYALIAS(OR_DECOY(((ucontext_t *)context)->uc_stack.ss_sp), stack);
  deeper();
}
int main(void) {
  sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
  sigaction(SIGUSR1, &(struct sigaction){.sa_sigaction = handler, .sa_flags = SA_SIGINFO | SA_ONSTACK}, NULL);
  raise(SIGUSR1);
}
