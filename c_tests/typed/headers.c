/* A header is read through a base struct, a twin, or a plain pointer, by whatever way the address takes. */
#include "../marks.h"
static _Alignas(16) char arena[4096];
static size_t taken;
KEEP static void *take(size_t size) { void *block = arena + taken; taken += (size + 15) & ~15; return block; }
struct head { int kind; int *owner; void (*drop)(void); };
struct text { int kind; int *owner; void (*drop)(void); char *bytes; };
struct pair { int kind; int *owner; void (*drop)(void); int *rest; };
struct named { int *name; long more; };
static int n, a, b, c, d, apart;
static void *slot;
KEEP static void drop(void) { n++; }
KEEP static void make_text(struct text *text) { text->owner = &a; text->drop = drop; }
KEEP static void make_pair(void) { ((struct pair *)slot)->owner = &b; ((struct pair *)slot)->rest = &apart; }
KEEP static int *owner_in_slot(void) { return ((struct head *)slot)->owner; }
KEEP static int *owner_of(void *any) { ((struct head *)any)->drop(); return ((struct head *)any)->owner; }
KEEP static int *first_of(void *any) { return *(int **)any; }
int main(void) {
  void *pooled = take(sizeof(struct text));
  make_text(pooled);
  MAYALIAS(OR_DECOY(owner_of(pooled)), &a);
  slot = malloc(sizeof(struct pair));
  make_pair();
  MAYALIAS(OR_DECOY(owner_in_slot()), &b);
  NOALIAS(owner_in_slot(), &apart);
  struct named *named = take(sizeof *named);
  named->name = &c;
  MAYALIAS(OR_DECOY(first_of(named)), &c);
  *(int **)named = &d;
  MAYALIAS(OR_DECOY(named->name), &d);
}
