#include <stdio.h>
#include <stdlib.h>

static int *larger(int *a, int *b) { return *a > *b ? a : b; }

int main(void) {
  int width = 3, height = 4;
  int *chosen = larger(&width, &height);
  char *title = malloc(16);
  snprintf(title, 16, "side %d", *chosen);
  puts(title);
}
