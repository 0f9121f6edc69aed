/* A pointer with no known object may be anything. */
#include "../marks.h"
int main(void) {
  int x; char text[32]; void *back;
  snprintf(text, sizeof text, "%p", (void *)&x);
  sscanf(text, "%p", &back);
  MAYALIAS(back, &x);
  MAYALIAS((void *)(uintptr_t)strtoull(text, NULL, 16), &x);
}
