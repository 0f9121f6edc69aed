/* A handler that is registered for a conversion gets the arguments of printf and its kin. */
#include <printf.h>
#include "../marks.h"
static void *seen;
static int show(FILE *to, const struct printf_info *info, const void *const *arguments) { seen = *(void **)arguments[0]; return 0; }
static int wants(const struct printf_info *info, size_t room, int *types, int *sizes) { if (room) *types = PA_POINTER; return 1; }
KEEP static void say(const char *format, ...) {
  char line[8];
  va_list list;
  va_start(list, format);
  vsnprintf(line, sizeof line, format, list);
  va_end(list);
}
int main(void) {
  int x, y;
  register_printf_specifier('W', show, wants);
  printf("%W", &x);
  MAYALIAS(OR_DECOY(seen), &x);
  say("%W", &y);
  MAYALIAS(OR_DECOY(seen), &y);
}
