#include <stdio.h>
#include <stdlib.h>

struct job { int id; char *text; };

static void finish(struct job *job) {
  free(job->text);
  free(job);
}

int main(int argc, char **argv) {
  struct job *job = calloc(1, sizeof *job);
  if (!job) return 1;
  finish(job);
  if (argc > 1) printf("job %d is done\n", job->id);
}
