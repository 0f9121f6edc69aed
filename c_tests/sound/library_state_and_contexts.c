/* Less common parts of the library that keep a pointer, or call back with one. */
#define _GNU_SOURCE
#include <glob.h>
#include <search.h>
#include <ucontext.h>
#include "../marks.h"
static int x, y;
static void *seen;
static char stack[1 << 16], path[] = "/no/such/folder/*";
static void body(int *p) { seen = p; }
static void *open_folder(const char *name) { return &y; }
static void *read_folder(void *folder) { seen = folder; return NULL; }
static void close_folder(void *folder) {}
int main(void) {
  ucontext_t here, there;
  getcontext(&there);
  there.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack}, there.uc_link = &here;
  makecontext(&there, (void (*)(void))body, 1, &x);
  swapcontext(&here, &there);
  MAYALIAS(OR_DECOY(seen), &x);
  int data;
  hcreate(8);
  hsearch((ENTRY){"key", &data}, ENTER);
  MAYALIAS(OR_DECOY(hsearch((ENTRY){"key"}, FIND)->data), &data);
  glob_t found = {.gl_opendir = open_folder, .gl_readdir = (void *)read_folder, .gl_closedir = close_folder};
  glob(path, GLOB_ALTDIRFUNC, NULL, &found);
  MAYALIAS(OR_DECOY(seen), &y);
}
