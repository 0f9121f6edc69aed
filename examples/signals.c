#include <signal.h>
#include <unistd.h>

static volatile sig_atomic_t stopping;
static int requests, errors;
static int *counter = &errors;

static void count(int *what) { ++*what; }
static void on_term(int number) { stopping = number; }
static void on_pipe(int number) { if (number == SIGPIPE) count(counter); }

int main(void) {
  signal(SIGTERM, on_term);
  signal(SIGPIPE, on_pipe);
  while (!stopping && requests < 3) {
    requests++;
    if (write(1, "ok\n", 3) < 0) errors++;
  }
}
