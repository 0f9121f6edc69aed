#include <stdio.h>
#include <stdlib.h>

static int count(int n) {
  int x, y;
  int *sure = &x, *maybe = n ? &x : &y;
  x = 1;
  *sure = 2;
  *maybe = 3;
  return x;
}

static int copy(const char *path) {
  char *buffer = malloc(64);
  if (!buffer) return -1;
  FILE *in = fopen(path, "r");
  if (!in)
    return -1;
  fwrite(buffer, 1, fread(buffer, 1, 64, in), stdout);
  fclose(in);
  free(buffer);
  return 0;
}

int main(int argc, char **argv) { return count(argc) + copy(argv[0]); }
