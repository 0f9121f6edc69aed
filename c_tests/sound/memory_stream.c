/* A stream over memory copies between objects of the program, by the block or by the byte. */
#include "../marks.h"
int x, y, z;
int main(void) {
  int *p = &x, *q = DECOY, *table[1] = {&y}, *r = DECOY, *s = &z, *copy[2] = {DECOY};
  char *text;
  size_t size;
  FILE *f = open_memstream(&text, &size);
  fwrite(&p, sizeof p, 1, f);
  fclose(f);
  memcpy(&q, text, sizeof q);
  MAYALIAS(q, &x);
  fread(&r, sizeof r, 1, fmemopen(table, sizeof table, "r"));
  MAYALIAS(r, &y);
  FILE *from = fmemopen(&s, sizeof s, "r"), *to = fmemopen(copy, sizeof copy, "w");
  for (int c; (c = getc(from)) != EOF;) putc(c, to);
  fclose(to);
  MAYALIAS(copy[0], &z);
}
