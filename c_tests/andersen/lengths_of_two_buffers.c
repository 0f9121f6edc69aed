/* Lengths from two buffers meet in one counter, which is no distance between the two. */
/* steens-analysis: andersen */
#include "../marks.h"
static char left[8], right[8];
static size_t total;
KEEP static void count(char *from, char *to) { total += to - from; }
int main(int argc, char **argv) {
  count(left, left + argc), count(right, right + argc);
  NOALIAS(left + total, right + 2);
}
