/* The library moves the entries of our arrays. */
#include <getopt.h>
#include "../marks.h"
extern char **environ;
static char a[] = "A=1", b[] = "B=2", *entries[3];
int main(void) {
  char name[] = "p", file[] = "file", option[] = "-a", *arguments[] = { name, file, option, NULL };
  while (getopt_long(3, arguments, "a", NULL, NULL) != -1) {}
  MAYALIAS(arguments[2], file);
  entries[0] = a; entries[1] = b; environ = entries;
  unsetenv("A");
  MAYALIAS(entries[0], b);
}
