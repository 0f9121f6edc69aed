/* A call reaches the functions that its type fits: any pointer for any, an ignored result, no prototype. */
#include "../marks.h"
#include <stdarg.h>
static int a, b, c, *one, *two, *loose, *varied;
KEEP static int takes_one(int *p) { one = p; return 0; }
KEEP static void takes_two(int *p, int *q) { two = p; }
KEEP static void takes_number(uintptr_t p) { loose = (int *)p; }
KEEP static void takes_more(int count, ...) { va_list list; va_start(list, count); varied = va_arg(list, int *); va_end(list); }
static void (*table[])(void) = {(void (*)(void))takes_one, (void (*)(void))takes_two};
static void (*old_style)() = (void (*)())takes_number, (*with_dots)(int, ...) = takes_more;
int main(int argc, char **argv) {
  ((void (*)(char *))table[argc - 1])((char *)&a);
  ((void (*)(int *, int *))table[argc])(&b, &b);
  MAYALIAS(OR_DECOY(one), &a);
  NOALIAS(one, two);
  old_style(&c, 1), with_dots(1, &c);
  MAYALIAS(OR_DECOY(loose), &c);
  MAYALIAS(OR_DECOY(varied), &c);
}
