/* Uses after free and double frees, and what only looks like one. */
#include "common.h"

void unseen(char *);
int plain(void) { char *p = xmalloc(1); free(p); return *p; } // use-after-free
void twice(int n) { char *p = malloc(1); if (n) free(p); free(p); } // double-free
void of_caller(char *p) { free(p); *p = 0; } // use-after-free
void of_member(struct box *b) { free(b->name); puts(b->name); } // use-after-free
void member_twice(struct box *b) { release(b->name); b->count = 0; release(b->name); } // double-free
void by_copy(void) { char *p = xmalloc(1), *q = p, **r = &q; free(p); show(*r); } // use-after-free
void by_library(char *p) { free(p); printf("%s", p); } // use-after-free
void only_address(char *p) { free(p); printf("%d %p", 1, p); }
void to_unseen(char *p) { free(p); unseen(p); } // use-after-free
static void ignore(char *p) {}
void not_used(char *p) { free(p); ignore(p); }
static void used_if(char *p, int n) { if (n) *p = 0; }
void not_used_here(char *p) { free(p); used_if(p, 0); }
static char *stale(void) { char *p = xmalloc(1); free(p); return p; }
void returned(void) { show(stale()); } // use-after-free
static void box_free(struct box *b) { if (b->name) free(b->name); free(b); }
int destroyed(struct box *b) { box_free(b); return b->count; } // use-after-free
void member_first(struct box *b) { free(b->name); box_free(b); } // double-free
void member_cleared(struct box *b) { free(b->name); b->name = 0; box_free(b); }
void member_kept(struct box *b) { char *name = b->name; box_free(b); show(name); } // use-after-free
static void sink_struct(struct box b) { free(b.name); }
void in_struct(void) { struct box b = {malloc(1)}; free(b.name); sink_struct(b); } // double-free
static void sink_array(char *v[]) { show(v[2]); }
void in_array(void) { char *v[3]; v[2] = xmalloc(1); free(v[2]); sink_array(v); } // use-after-free
static char *global;
static void sink_global(void) { free(global); }
void in_global(void) { global = malloc(1); free(global); sink_global(); } // double-free
static int armed;
static void sink_flag(char *p) { if (armed) free(p); }
void flag_set(char *p) { free(p); armed = 1; sink_flag(p); } // double-free
void flag_cleared(char *p) { free(p); armed = 0; sink_flag(p); }
void by_pointer(char *p) { void (*end)(void *) = release; end(p); end(p); } // double-free
void moved(char *p) { char *q = realloc(p, 99); if (q) { *p = 0; free(q); } } // use-after-free
void not_moved(char *p) { char *q = realloc(p, 99); if (!q) free(p); else free(q); }
void inside(char *p) { char *dot = strchr(p, '.'); free(p); if (dot) *dot = 0; } // use-after-free
void in_loop(char *p, int n) { while (n--) free(p); } // double-free
void once(char *p) { for (int i = 0; i < 1; i++) free(p); }
void stream(FILE *f) { fclose(f); fputs("x", f); } // use-after-free
void descriptor(int fd) { close(fd); close(fd); } // double-free
void closed_read(int fd) { char c; close(fd); read(fd, &c, 1); } // use-after-free
void all_descriptors(int first) { for (int fd = first; fd < 99; fd++) close(fd); }
static int consume(char *p, int n) { if (n < 0) { free(p); return -1; } return *p; }
void freed_on_error(char *p) { if (consume(p, -1) < 0) free(p); } // double-free

void wrong_list(struct node *n) { for (; n; n = n->next) free(n); } // use-after-free
void list(struct node *n) { while (n) { struct node *next = n->next; free(n->text); free(n); n = next; } }
struct ring { struct ring *next, *before; };
static void unlink_one(struct ring *n) { n->before->next = n->next; n->next->before = n->before; }
void ring(struct ring *head) { while (head->next != head) { struct ring *n = head->next; unlink_one(n); free(n); } }
void popped(struct node **head) { while (*head) { struct node *n = *head; *head = n->next; free(n); } }
void elements(char **v, int n) { for (int i = 0; i < n; i++) free(v[i]); free(v); }
void renewed(char *p) { free(p); p = xmalloc(1); *p = 0; free(p); }
void refill(char **);
void refilled(void) { char *p; refill(&p); free(p); refill(&p); free(p); }
void renew(struct box *);
void renewed_elsewhere(struct box *b) { free(b->name); renew(b); show(b->name); }
void may_alias(char *a, char *b) { free(a); *b = 0; }
void may_alias_caller(void) { char *p = xmalloc(1), *q = xmalloc(1); may_alias(p, q); free(q); }
void two_tests(char *p, int n) { if (n) free(p); show(""); if (!n) free(p); }
void null_twice(char *p) { if (!p) free(p), free(p); }
struct tagged { int is_text, is_box; union { char *text; struct box *box; } u; };
void in_union(struct tagged *t) { if (t->is_text) free(t->u.text); if (t->is_box) free(t->u.box); }
static int fetch(char **out, int n) { if (n > 9) return rand() % 2; *out = xmalloc(1); return 0; }
void fetched_again(int n) { char *p = xmalloc(1); free(p); if (!fetch(&p, n)) show(p), free(p); }

static int opened(char **out) { *out = xmalloc(4); if (access("x", 0) < 0) { int code = errno; free(*out); return -code; } return 0; }
void errno_is_no_success(void) { char *p; if (!opened(&p)) free(p); }
static const char *complaint(char *p) { if (access("x", 0) < 0) { free(p); return strerror(errno); } return 0; }
void nor_is_its_text(char *p) { if (!complaint(p)) free(p); }
void errno_cleared(char *p) { errno = 0; strtol(p, 0, 10); if (!errno) free(p); free(p); } // double-free
static void log_line(const char *format, ...) { va_list list; va_start(list, format); vprintf(format, list); va_end(list); }
void logged(char *p) { free(p); log_line("%d %s", 1, p); } // use-after-free
void address_logged(char *p) { free(p); log_line("%p", p); }
void token(char *p) { char *word = strtok(p, " "); free(p); puts(word); } // use-after-free
void token_again(char *p) { char *rest, *word = strtok_r(p, " ", &rest); free(p); puts(word); } // use-after-free
static int widen(struct box *b) { char *p = realloc(b->name, 99); if (!p) return -1; b->name = p; return 0; }
void moved_unchecked(struct box *b) { char *old = b->name; widen(b); *old = 1; } // use-after-free
void widened_unchecked(struct box *b) { widen(b); widen(b); *b->name = 1; free(b->name); }
static void release_quietly(void *p) { int saved = errno; free(p); errno = saved; }
int user_name(char *out) {
  struct passwd entry, *result;
  char *buffer;
  int code;
  for (size_t size = 99;; size *= 2) {
    if (!(buffer = malloc(size))) return -1;
    do code = getpwuid_r(0, &entry, buffer, size, &result); while (code == EINTR);
    if (code != 0 || !result) release_quietly(buffer);
    if (code != ERANGE) break;
  }
  if (code != 0) return -code;
  if (!result) return -2;
  strcpy(out, entry.pw_name);
  release_quietly(buffer);
  return 0;
}
static int checked(char *p) { if (*p == 35) { free(p); return -1; } return 0; }
void error_ignored(char *p) { checked(p); free(p); } // double-free
static void *(*any_hook)(int), (*release_hook)(void *, void *);
static void *make_some(int size) { return malloc(size); }
static void release_it(void *data, void *p) { free(p); }
void set_hooks(int n) { void *all[] = { make_some, release_it }; any_hook = all[n]; release_hook = all[!n]; }
void through_one_of_two_hooks(char *p) { release_hook(0, p); release_hook(0, p); } // double-free
static char *answer;
static void *work(void *unused) { answer = strdup("r"); return 0; }
void asked_twice(void) { for (int i = 0; i < 2; i++) { pthread_t t; if (pthread_create(&t, 0, work, 0)) return; pthread_join(t, 0); free(answer); } }
static int load(const char *s, char **out) {
  errno = 0;
  long n = strtol(s, 0, 10);
  if (errno) return -errno;
  *out = xmalloc(n);
  if (read(0, *out, n) < 0) { int code = errno; free(*out); return -code; }
  return 0;
}
void errno_cleared_before(char *s) { char *p; if (load(s, &p) >= 0) puts(p), free(p); }
static void *resize(void *p, size_t n) { if (!n) { free(p); return 0; } return realloc(p, n); }
char *resized(char *p, const char *s) { char *q = resize(p, strlen(s) + 1); if (!q) free(p); return q; }
static void give_up(const char *why) { error(1, errno, "%s", why); }
static void complain(int status) { error(status, 0, "no"); }
void ends_first(char *p, int n) { if (n == 1) { free(p); error(2, 0, "no"); } if (n == 2) { free(p); give_up("no"); } if (n == 3) { free(p); complain(1); } free(p); }
void only_warns(char *p) { free(p); complain(0); free(p); } // double-free
struct box *half_made(void) { struct box *b = xmalloc(sizeof *b); if (!(b->name = getenv("N"))) free(b); return b; } // use-after-free
