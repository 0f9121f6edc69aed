/* No main: a function that we call ourselves is also called by unseen code, which gets its result. */
#include "../marks.h"
static int kept;
int shared;
void *fetch(void);
static void *callback(int *p) { MAYALIAS(OR_DECOY(p), &shared); return &kept; }
void *(*hook)(int *) = callback;
void api(void) { MAYALIAS(OR_DECOY(fetch()), &kept); }
#ifdef RUN_MARKS
void *fetch(void) { return hook(&shared); }
int main(void) { api(); }
#endif
