/* What the library makes or owns is apart from the program's objects. */
#include "../marks.h"
int main(int argc, char **argv) {
  char text[8] = "1 2", *a = strdup(text), *b = strdup(text);
  struct { int *p; int n; } s = { &argc }, t = { (int *)a };
  sscanf(text, "%d %d", &s.n, &t.n);
  NOALIAS(a, b); NOALIAS(a, text); NOALIAS(s.p, t.p);
  NOALIAS(stdout, stderr); NOALIAS(argv, argv[0]); NOALIAS(getenv("PATH"), text);
}
