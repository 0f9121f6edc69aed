/* What a pragma places in a section can be reached through the section. */
#include "../marks.h"
static int *seen;
#pragma clang section data = "filled" bss = "zeroed" rodata = "fixed" text = "code"
static int one = 1, zero;
static const int two = 2;
KEEP void see(int *p) { seen = p; }
#pragma clang section data = "" bss = "" rodata = "" text = ""
extern int __start_filled[], __start_fixed[];
extern char __start_zeroed[], __start_code[];
int main(void) {
  int x;
  MAYALIAS(OR_DECOY(__start_filled), &one);
  MAYALIAS(OR_DECOY(__start_zeroed), &zero);
  MAYALIAS(OR_DECOY(__start_fixed), &two);
  ((void (*)(int *))__start_code)(&x);
  MAYALIAS(OR_DECOY(seen), &x);
}
