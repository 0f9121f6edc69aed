/* Passing two pointers to the same library function does not merge them. */
#include "../marks.h"
int main(void) {
  char *a = malloc(8), *b = malloc(8);
  memset(a, 0, 8); memset(b, 0, 8);
  strcpy(a, "x"); strcpy(b, a);
  printf("%s%zu\n", a, strlen(a)); printf("%s%zu\n", b, strlen(b));
  if (!strcmp(a, b)) NOALIAS(a, b);
  NOALIAS(strchr(a, 'x'), strchr(b, 'x'));
  free(a); free(b);
}
