/* A pointer goes into a thread and comes back through pthread_join. */
#include <pthread.h>
#include "../marks.h"
static void *work(void *arg) { return arg; }
int main(void) {
  int x; pthread_t t; void *back;
  pthread_create(&t, NULL, work, &x);
  pthread_join(t, &back);
  MAYALIAS(back, &x);
}
