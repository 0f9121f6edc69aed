/* Members and constant elements are replaced one by one, and copied with their struct. */
/* steens-analysis: flow */
#include "../marks.h"
struct pair { int *left, *right; };
struct big { long pad[4]; struct pair pair; };
int a, b, c;
KEEP static void flip(struct pair *p) { int *t = p->left; p->left = p->right; p->right = t; }
KEEP static int *left_of(struct big copy) { int *old = copy.pair.left; copy.pair.left = &c; return old; }
int main(void) {
  struct pair s = { &a, &b }, t, row[2];
  MUSTALIAS(s.left, &a);
  t = s; flip(&s);
  MUSTALIAS(s.left, &b); MUSTALIAS(t.left, &a); NOALIAS(s.right, t.right);
  row[0].left = &a; row[1].left = &b; row[0].left = &c;
  NOALIAS(row[0].left, &a); MUSTALIAS(row[1].left, &b);
  struct big big;
  big.pair = t; MUSTALIAS(left_of(big), &a); NOALIAS(big.pair.left, &c);
}
