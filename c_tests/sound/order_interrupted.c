/* Memory keeps all its values where a jump, a handler, a thread or a callback may come in between. */
#include "../marks.h"
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
static int a, b, *volatile by_handler, *by_thread, *by_callback, *by_jump, *seen;
static jmp_buf back;
static void handler(int n) { by_handler = &b; }
static void *thread(void *local) { by_thread = &b; *(int **)local = &b; MAYALIAS(OR_DECOY(seen), &b); return 0; }
static int compare(const void *x, const void *y) { by_callback = &b; return 0; }
KEEP static void leave(void) { by_jump = &b; longjmp(back, 1); }
KEEP static void almost(void) { leave(); by_jump = &a; }
int main(void) {
  int *volatile p = &a, *local = &a, two[2] = { 0 };
  by_jump = &a;
  if (!setjmp(back)) { p = &b; almost(); }
  MAYALIAS(OR_DECOY(p), &b); MAYALIAS(OR_DECOY(by_jump), &b);
  signal(SIGUSR1, handler);
  by_handler = &a; raise(SIGUSR1); MAYALIAS(OR_DECOY(by_handler), &b);
  pthread_t other;
  seen = &a; seen = &b; by_thread = &a;
  pthread_create(&other, 0, thread, &local); pthread_join(other, 0);
  MAYALIAS(OR_DECOY(by_thread), &b); MAYALIAS(OR_DECOY(local), &b);
  by_callback = &a; qsort(two, 2, sizeof *two, compare); MAYALIAS(OR_DECOY(by_callback), &b);
}
