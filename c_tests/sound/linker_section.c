/* A variable reached through the bounds of its section. */
#include "../marks.h"
static int x;
__attribute__((used, section("registry"))) static int *entry = &x;
extern int *__start_registry[];
int main(void) { MAYALIAS(__start_registry[0], &x); }
