/* The bytes of a dead array become arguments, and a handler runs on a stack of ours. */
#include <signal.h>
#include "../marks.h"
static char stack[1 << 16];
static volatile int got;
static void handle(int number, siginfo_t *info, void *context) { got = info->si_signo; }
KEEP static int *last(int n, ...) { va_list l; int *p; va_start(l, n); while (n--) p = va_arg(l, int *); va_end(l); return p; }
int main(int argc, char **argv) {
  int x;
  { int array[argc * 200]; *last(1, array) = 1; }
  MAYALIAS(OR_DECOY(last(9, &x, &x, &x, &x, &x, &x, &x, &x, &x)), &x);
  sigaltstack(&(stack_t){ .ss_sp = stack, .ss_size = sizeof stack }, NULL);
  sigaction(SIGUSR1, &(struct sigaction){ .sa_sigaction = handle, .sa_flags = SA_SIGINFO | SA_ONSTACK }, NULL);
  raise(SIGUSR1);
}
