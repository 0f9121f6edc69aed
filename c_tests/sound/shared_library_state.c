/* No main: another file may have handed the library an object of its own. */
#include "../marks.h"
void api(char *theirs) { MAYALIAS(OR_DECOY(strtok(NULL, ",")), theirs); }
#ifdef RUN_MARKS
int main(void) { char text[] = "a,b"; strtok(text, ","); api(text + 2); }
#endif
