/* Another process writes memory that lies in one of the program's own objects. */
#include "../marks.h"
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

static int a, b;
static int *page[8192] __attribute__((aligned(65536)));

int main(void) {
  int **block = aligned_alloc(65536, 65536);
  mmap(page, sizeof page, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED | MAP_ANONYMOUS, -1, 0);
  mmap(block, 65536, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED | MAP_ANONYMOUS, -1, 0);
  page[0] = &a, block[0] = &a;
  if (!fork()) {
    page[0] = &b, block[0] = &b;
    _exit(0);
  }
  wait(NULL);
  MAYALIAS(page[0], &b);
  MAYALIAS(block[0], &b);
}
