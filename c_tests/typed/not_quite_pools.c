/* A cursor may be a reader's or a stack's, and a pool may be read through its base. */
#include "../marks.h"
struct frame { int *value; long size; };
struct head { int *value; };
static int a, b, c;
struct reader { char *next; };
KEEP static void *take(struct reader *reader, size_t size) { char *at = reader->next; reader->next += size; return at; }
static _Alignas(16) char stack[256];
static char *top = stack;
KEEP static void *push(size_t size) { char *at = top; top += size; return at; }
KEEP static void *pop(size_t size) { top -= size; return top; }
int main(void) {
  struct frame *frames = malloc(2 * sizeof *frames);
  frames[1].value = &a;
  struct reader reader = {(char *)frames};
  take(&reader, sizeof *frames);
  MAYALIAS(OR_DECOY(*(int **)take(&reader, sizeof *frames)), &a);
  ((struct frame *)push(sizeof(struct frame)))->value = &b;
  MAYALIAS(OR_DECOY(*(int **)pop(sizeof(struct frame))), &b);
  void *base = malloc(64);
  struct reader writer = {base};
  ((struct frame *)take(&writer, sizeof(struct frame)))->value = &c;
  MAYALIAS(OR_DECOY(((struct head *)base)->value), &c);
}
