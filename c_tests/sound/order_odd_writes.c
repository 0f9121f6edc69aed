/* A pointer in memory is also changed as bytes, as a number, by the library and by a move between blocks. */
#include "../marks.h"
int a, b;
int main(int argc, char **argv) {
  int *p = &a, *source = &b;
  for (unsigned i = 0; i < sizeof p; i++) ((char *)&p)[i] = ((char *)&source)[i];
  MAYALIAS(OR_DECOY(p), &b);
  p = &a; *(uintptr_t *)&p = (uintptr_t)&b; MAYALIAS(OR_DECOY(p), &b);
  p = &a; memcpy(&p, &source, argc * sizeof p); MAYALIAS(OR_DECOY(p), &b);
  p = &a; memcpy(&p, &source, (argc - 1) * sizeof p); MAYALIAS(OR_DECOY(p), &a);
  void *(*copy)(void *, const void *, size_t) = memmove;
  int *q = &a; copy(&q, &source, sizeof q); MAYALIAS(OR_DECOY(q), &b);
  int *r = &a; __atomic_exchange_n(&r, &b, __ATOMIC_SEQ_CST); MAYALIAS(OR_DECOY(r), &b);
  int *expected = &a; __atomic_compare_exchange_n(&r, &expected, &a, 0, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
  MAYALIAS(OR_DECOY(r), &b);
  char *text = "12 x", *end = "other"; strtol(text, &end, 10); MAYALIAS(OR_DECOY(end), text + 2);
}
