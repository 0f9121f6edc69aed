/* steens-analysis: refined */
/* An index keeps the members apart, and so does a counter beside them. */
#include "../marks.h"
struct row { int *key, *value; int count; };
int main(int argc, char **argv) {
  int x, y, z; struct row rows[4], other = { &z };
  for (int i = 0; i < 4; i++) { rows[i].key = &x; rows[i].value = &y; rows[i].count = i; }
  other.count = rows[argc].count;
  NOALIAS(rows[argc].key, rows[argc].value); NOALIAS(other.key, rows[1].key);
  NOALIAS(&rows[argc].key, &rows[argc].value); MAYALIAS(rows[2].value, &y);
}
