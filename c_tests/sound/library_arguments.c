/* No main: unseen callers may pass one object twice, or an exported global. */
#include "../marks.h"
int shared;
void api(int *a, int *b) { MAYALIAS(a, b); MAYALIAS(a, &shared); }
#ifdef RUN_MARKS
int main(void) { api(&shared, &shared); }
#endif
