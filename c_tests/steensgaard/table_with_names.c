/* A name beside a function pointer is not taken for code. */
#include "../marks.h"
static void first(int *p, int *q) {}
static void second(int *p, int *q) {}
static struct { const char *name; void (*run)(int *, int *); } table[] = {{"first", first}, {"second", second}};
int main(int argc, char **argv) {
  int x, y;
  table[argc].run(&x, &y);
  NOALIAS(&x, &y);
}
