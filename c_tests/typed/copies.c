/* A struct stays what it is through any copy, and a copy into another type is followed. */
#include "../marks.h"
static _Alignas(16) char arena[4096];
static size_t taken;
KEEP static void *take(size_t size) { void *block = arena + taken; taken += (size + 15) & ~15; return block; }
struct entry { int *key; int *value; };
struct twin { int *left; int *right; };
static int a, b, c;
KEEP static void *duplicate(const void *from, size_t size) { return memcpy(take(size), from, size); }
KEEP static void by_bytes(void *to, const void *from, size_t size) { while (size--) ((char *)to)[size] = ((char *)from)[size]; }
int main(int argc, char **argv) {
  struct entry entry = {&a, &b}, *grown = realloc(calloc(1, sizeof entry), argc * 64);
  struct entry *copy = duplicate(&entry, argc * sizeof entry);
  MAYALIAS(OR_DECOY(copy->value), &b);
  NOALIAS(copy->key, &b);
  grown[argc] = *copy;
  MAYALIAS(OR_DECOY(grown[argc].key), &a);
  NOALIAS(grown[argc].value, &a);
  struct twin twin;
  memcpy(&twin, &entry, sizeof twin);
  MAYALIAS(OR_DECOY(twin.right), &b);
  int *plain[2], *one;
  memcpy(plain, &entry, sizeof plain);
  MAYALIAS(OR_DECOY(plain[1]), &b);
  twin.left = &c;
  by_bytes(&one, &twin.left, sizeof one);
  MAYALIAS(OR_DECOY(one), &c);
}
