/* A function gets through a common header: at a variable offset, after an array of structs or more bit-fields, out of
 * `...`, and by a copy of one word or of single bytes. */
#include "../marks.h"
typedef void (*fn)(void);
static int n;
#define FUNCTION(name) KEEP static void name(void) { n += __COUNTER__; }
FUNCTION(a) FUNCTION(b) FUNCTION(c) FUNCTION(d) FUNCTION(e) FUNCTION(f)
static void *volatile slot;
KEEP static void *hide(void *block) { slot = block; return slot; }
struct any_hook { fn call; void *data; };
struct int_hook { int (*call)(int); void *data; };
struct pair { int *x, *y; };
struct as_array { struct pair pairs[2]; fn after; };
struct one_by_one { struct pair first, second; fn after; };
struct few_bits { unsigned x : 3, y : 7; fn after; };
struct more_bits { unsigned x : 3, y : 7, z : 22, w : 5; fn after; };
struct word { fn only; };
struct twin { fn only; };
KEEP static void set(void *place, ...) { va_list list; va_start(list, place); *(fn *)place = va_arg(list, fn); va_end(list); }
KEEP static void by_bytes(char *to, const char *from, size_t size) { while (size--) *to++ = *from++; }
int main(int argc, char **argv) {
  char *table = calloc(4, sizeof(struct any_hook));
  ((struct any_hook *)hide(table + 16 * argc))->call = a;
  MAYALIAS(OR_DECOY(((struct int_hook *)hide(table + 16 * argc))->call), a);
  struct as_array *array = malloc(sizeof *array);
  array->after = b;
  MAYALIAS(OR_DECOY(((struct one_by_one *)hide(array))->after), b);
  struct more_bits *bits = malloc(sizeof *bits);
  bits->after = c;
  MAYALIAS(OR_DECOY(((struct few_bits *)hide(bits))->after), c);
  struct word *word = malloc(sizeof *word);
  set(hide(word), d);
  MAYALIAS(OR_DECOY(word->only), d);
  struct twin *twin = malloc(sizeof *twin);
  word->only = e;
  memcpy(hide(twin), hide(word), sizeof *word);
  MAYALIAS(OR_DECOY(twin->only), e);
  struct any_hook hook = {f}, *fresh = malloc(sizeof hook);
  by_bytes((char *)fresh, (char *)&hook, sizeof hook);
  MAYALIAS(OR_DECOY(*(fn *)fresh), f);
}
