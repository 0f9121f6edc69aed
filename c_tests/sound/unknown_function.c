/* An unknown function may keep a pointer, hand it back, and call back. */
#include "../marks.h"
void stash(void *p, void (*later)(void *));
void *fetch(void);
static int x;
static void called(void *p) { MAYALIAS(p, &x); }
int main(void) { stash(&x, called); MAYALIAS(fetch(), &x); }
#ifdef RUN_MARKS
static void *kept;
void stash(void *p, void (*later)(void *)) { later(kept = p); }
void *fetch(void) { return kept; }
#endif
