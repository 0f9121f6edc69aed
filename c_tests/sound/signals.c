/* A handler comes back from the library, and a value reaches it through sigqueue. */
#include <signal.h>
#include <unistd.h>
#include "../marks.h"
static int x;
static void plain(int number) {}
static void told(int number, siginfo_t *info, void *context) { MAYALIAS(OR_DECOY(info->si_value.sival_ptr), &x); }
int main(void) {
  signal(SIGUSR2, plain);
  MAYALIAS(OR_DECOY((void *)signal(SIGUSR2, SIG_DFL)), (void *)plain);
  sigaction(SIGUSR1, &(struct sigaction){ .sa_sigaction = told, .sa_flags = SA_SIGINFO }, NULL);
  sigqueue(getpid(), SIGUSR1, (union sigval){ .sival_ptr = &x });
}
