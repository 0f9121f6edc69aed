/* Two stacks move to one new block, as in a Bison parser. The depth of one is no distance between two objects. */
/* steens-analysis: andersen */
#include "../marks.h"
int main(int argc, char **argv) {
  long first_states[4], first_values[4];
  long *states = first_states, *state = states, *values = first_values, *value = values;
  for (int i = 0; i < argc + 1; i++) {
    long depth = state - states;
    if (depth >= 1) {
      long *block = malloc(64 * sizeof *block);
      states = block, values = block + 32;
      state = states + depth, value = values + depth;
    }
    state++, value++;
    NOALIAS(value, first_states + argc);
  }
}
