/* A header may have a shorter array, fewer bit-fields, or padding where the whole struct has members. */
#include "../marks.h"
struct few { int kind; int *kids[2]; };
struct many { int kind; int *kids[8]; };
struct padded { char kind; int *owner; };
struct packed { char kind, flags; int count; int *owner, *more; };
struct two_bits { unsigned kind : 4, mark : 1; int *owner; };
struct more_bits { unsigned kind : 4, mark : 1, size : 20; int *owner, *more; };
static int a, b, c;
KEEP static int *kid(void *any, int at) { return ((struct few *)any)->kids[at]; }
KEEP static int *padded_owner(void *any) { return ((struct padded *)any)->owner; }
KEEP static int *bits_owner(void *any) { return ((struct two_bits *)any)->owner; }
int main(int argc, char **argv) {
  struct many *many = malloc(sizeof *many);
  struct packed *packed = malloc(sizeof *packed);
  struct more_bits *bits = malloc(sizeof *bits);
  many->kids[1] = &a, packed->owner = &b, bits->owner = &c;
  MAYALIAS(OR_DECOY(kid(many, argc)), &a);
  MAYALIAS(OR_DECOY(padded_owner(packed)), &b);
  MAYALIAS(OR_DECOY(bits_owner(bits)), &c);
}
