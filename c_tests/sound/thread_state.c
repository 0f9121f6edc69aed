/* Thread-local variables, keys, and a result given to pthread_exit. */
#include <pthread.h>
#include "../marks.h"
static _Thread_local int *mine;
static pthread_key_t key;
static int x, y, z;
static void last(void *p) { MAYALIAS(OR_DECOY(p), &y); }
static void *work(void *unused) { pthread_setspecific(key, &y); MAYALIAS(OR_DECOY(pthread_getspecific(key)), &y); pthread_exit(&z); }
int main(void) {
  pthread_t t; void *back = DECOY;
  mine = &x;
  pthread_key_create(&key, last);
  pthread_create(&t, NULL, work, NULL);
  pthread_join(t, &back);
  MAYALIAS(back, &z); MAYALIAS(OR_DECOY(mine), &x);
}
