/* A pointer is moved to a new block by adding the distance between the blocks. */
#include "../marks.h"
struct stack { long *base, *top; long moved; };
KEEP static long distance(uintptr_t from, uintptr_t to) { return to - from; }
KEEP static void note(struct stack *s, long *fresh) { s->moved = s->base - fresh; }
KEEP static char *by_steps(char *p, uintptr_t old, uintptr_t fresh) { return p - old + fresh; }
KEEP static void shift(char **p, long by) { *p += by; }
static void (*volatile adjust)(char **, long) = shift;
#define BLOCKS(type) type *old = malloc(32); type *fresh = malloc(64); type *cursor = old + argc
int main(int argc, char **argv) {
  { BLOCKS(char); volatile long delta = (uintptr_t)fresh - (uintptr_t)old; MAYALIAS(cursor + delta, fresh + argc); }
  { BLOCKS(char); MAYALIAS(cursor + distance((uintptr_t)old, (uintptr_t)fresh), fresh + argc); }
  { BLOCKS(long); struct stack s = {old, cursor}; note(&s, fresh); MAYALIAS(s.top - s.moved, fresh + argc); }
  { BLOCKS(char); MAYALIAS(by_steps(cursor, (uintptr_t)old, (uintptr_t)fresh), fresh + argc); }
  { BLOCKS(char); adjust(&cursor, fresh - old); MAYALIAS(cursor, fresh + argc); }
  { BLOCKS(char); volatile int narrow = fresh - old; MAYALIAS(cursor + narrow, fresh + argc); }
  { BLOCKS(char); char *to = old; to += fresh - old; MAYALIAS(cursor + (to - old), fresh + argc); }
  { BLOCKS(char); char *to = old; if (argc) to = fresh; MAYALIAS(cursor + (to - old), fresh + argc); }
  { BLOCKS(char); char *from = fresh, *to = from; from = old; MAYALIAS(cursor + (to - from), fresh + argc); }
  {
    /* What is stored through the moved pointer is in the new block. */
    BLOCKS(void *);
    int x;
    volatile long delta = fresh - old;
    fresh[argc] = DECOY;
    void **volatile moved = cursor + delta;
    *moved = &x;
    void **volatile hidden = fresh;
    MAYALIAS(hidden[argc], &x);
  }
}
