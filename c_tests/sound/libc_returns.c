/* Library functions that return or store a pointer into an argument. */
#include "../marks.h"
int main(int argc, char **argv) {
  char text[16] = "12,ab,cd", list[8] = "a,b", *end;
  MAYALIAS(strchr(text, ','), text + 2);
  strtol(text, &end, 10);
  MAYALIAS(end, text + 2);
  strtok(list, ",");
  MAYALIAS(strtok(NULL, ","), list + 2);
}
