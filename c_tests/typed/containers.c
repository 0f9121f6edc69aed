/* container_of and lists through the middle of structs, in a pool. */
#include "../marks.h"
#include <stddef.h>
static _Alignas(16) char arena[4096];
static size_t taken;
KEEP static void *take(size_t size) { void *block = arena + taken; taken += (size + 15) & ~15; return block; }
struct link { struct link *next; };
struct job { int *input; struct link link; int *output; };
struct user { struct link link; int *name; };
static struct link *jobs, *users;
static int a, b, c;
KEEP static void push(struct link **list, struct link *link) { link->next = *list; *list = link; }
int main(void) {
  struct job *job = take(sizeof *job);
  struct user *user = take(sizeof *user);
  job->input = &a, job->output = &b, user->name = &c;
  push(&jobs, &job->link), push(&users, &user->link);
  struct job *found = (void *)((char *)jobs - offsetof(struct job, link));
  MAYALIAS(OR_DECOY(found->input), &a);
  NOALIAS(found->output, &c);
  MAYALIAS(OR_DECOY(((struct user *)users)->name), &c);
  NOALIAS(((struct user *)users)->name, &b);
}
