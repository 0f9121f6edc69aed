/* What looks like a leak on a path that no run takes. */
#include "common.h"

static int keep_for_debugging = 0;
int verbose;
static const int five = 5;
static struct { int level; char keeps; } settings = {3, 0};
static int use_heap(void) { return 1; }
void constant_flag(void) { char *p = malloc(8); if (!keep_for_debugging && !verbose && five == 5 && !settings.keeps && settings.level) free(p); }
void constant_function(void) { char *p = NULL; if (use_heap()) p = malloc(8); if (use_heap()) free(p); }
static int written;
void set_written(void) { written = 1; }
void written_flag(void) { char *p = malloc(8); if (!written) free(p); } // leak

static int wants(const struct box *b) { return b->count > 2 && strcmp(b->name, "x"); }
void same_number(int n) { char *p = 0; if (n > 3) p = malloc(1); show(""); if (n >= 4) free(p); }
void same_member(struct box *b) { char *p = 0; if (b->count & 4) p = malloc(1); show(b->name); if (b->count & 4) free(p); }
void same_call(struct box *b) { char *p = 0; if (wants(b)) p = malloc(1); if (wants(b)) free(p); }
void same_pair(size_t a, size_t b) { char own[4], *p = a < b ? malloc(b) : own; show(p); if (b > a) free(p); }
void same_case(int n) { char *p = 0; switch (n) { case 1: case 7: p = malloc(1); } if (n == 7 || n == 1) free(p); }
void flag_bit(int flags, int n) { char *p = "x"; flags &= ~2; if (n) p = malloc(1), flags |= 2; if (flags & 2) free(p); }
void bit_field(int n) { struct { unsigned a : 1, owns : 1; } s; char *p = "x"; s.owns = 0; if (n) p = malloc(1), s.owns = 1; s.a = 1; if (s.owns) free(p); }
void wide_flag(long flags) { char *p = "x"; if (flags & 1L << 40) p = malloc(1); if (flags & 1L << 40) free(p); }
void late_trip(void) { char *p = malloc(1); for (int i = 0; i < 4; i++) if (i == 3) free(p); }

static struct box *box_init(struct box *b) { if (!b) b = calloc(1, sizeof *b); b->count = 1; return b; }
void given(struct { int id; struct box in; } *r) { struct box own; box_init(&own); box_init(&r->in); free(box_init(NULL)); }
void not_given(void) { box_init(NULL); } // leak
int reopened(const char *name) { FILE *f = fopen(name, "r"); if (!f) return -1; f = freopen(name, "rb", f); if (!f) return -1; return fclose(f); }
void own_buffer(void) { char here[99]; show(getcwd(here, 99)); }

static struct box *counted(void) { struct box *b = xmalloc(sizeof *b); b->count = 1; return b; }
static void put(struct box *b) { if (--b->count == 0) free(b); }
void references(void) { struct box *b = counted(); b->count++; put(b); b->name = 0; put(b); }
void one_too_many(void) { struct box *b = counted(); b->count++; put(b); } // leak
void shared(struct box *b) { put(b); b->name = 0; }
static char *cached(int n) { return n == 1 ? "one" : malloc(1); }
void maybe_own(void) { int n = rand(); char *p = cached(n); if (strcmp(p, "one")) free(p); }

static void *work(void *p) { free(p); return 0; }
void threaded(void) { pthread_t t; pthread_create(&t, 0, work, malloc(1)); }
void sent(int fd) { char *p = malloc(1); if (write(fd, &p, sizeof p) < 0) free(p); }
static void end_text(char **p) { free(*p); }
void cleaned(int n) { __attribute__((cleanup(end_text))) char *p = malloc(1); if (n) return; show(p); }
static void end_list(struct node *n) { if (n) end_list(n->next), free(n); }
void listed(int n) { struct node *head = 0; while (n--) { struct node *one = xmalloc(sizeof *one); one->next = head, head = one; } end_list(head); }
void listed_in_turn(int n) {
  struct node *head = 0, **end = &head;
  while (n--) *end = calloc(1, sizeof **end), end = &(*end)->next;
  while (head) { struct node *next = head->next; free(head); head = next; }
}
static char *with_header(void) { long *p = xmalloc(16); *p = 8; return (char *)(p + 1); }
void header(void) { char *p = with_header(); free(p - sizeof(long)); }
void tagged(long *out) { *out = (long)malloc(8) | 1; }
static void die(void) { exit(1); }
void dying(int n) { char *p = malloc(1); if (n) { die(); return; } free(p); }
int unwound(void) {
  char *a = malloc(1), *b = 0, *c = 0;
  int status = -1;
  if (!a) goto out;
  if (!(b = malloc(1))) goto one;
  if (!(c = malloc(1))) goto two;
  status = 0, free(c);
two: free(b);
one: free(a);
out: return status;
}
void grown_array(int n) {
  char **v = 0;
  int count = 0;
  while (n--) if (rand()) v = realloc(v, 8 * (count + 1)), v = v ? v : (exit(1), v), v[count++] = xmalloc(1);
  for (int i = 0; i < count; i++) free(v[i]);
  free(v);
}
void expected(void) { char *p = malloc(1); if (__builtin_expect(!!p, 1)) free(p); }
static int format(char **out, size_t size) { if (size > 99) return -1; *out = xmalloc(size); return rand(); }
void length(size_t size) { char *p; if (format(&p, size) >= 0) free(p); }
static int count_of(struct box *b) { return b->count; }
int attached(struct box *b) { char *p = xmalloc(1); if (b) b->name = p; return count_of(b); }
void fill(int *);
void either(void) { int a, b; fill(&a), fill(&b); char *p = malloc(1); if (a || b) free(p); if (a || b) return; free(p); }
void same_float_test(float d) { char *p = 0; if (d > 0.5) p = malloc(1); if (d <= 0.5) return; free(p); }
void found_or_not(unsigned n) {
  char *p = malloc(1);
  unsigned i;
  for (i = 0; i < n; i++) if (rand()) { free(p); break; }
  if (i == n) free(p);
}
void searched(char **v, int n) {
  char *p = 0;
  int i;
  for (i = 0; i < n; i++) if (v[i][0] == 'x') { p = strdup(v[i]); break; }
  if (i >= n) return;
  show(p);
  free(p);
}
static char *posted;
static sem_t is_full, is_empty;
void *consume(void *unused) { for (;;) { sem_wait(&is_full); puts(posted); free(posted); sem_post(&is_empty); } }
void produce(void) { for (int i = 0; i < 3; i++) { sem_wait(&is_empty); posted = strdup("x"); sem_post(&is_full); } }
int read_whole(FILE *in) {
  char *all = 0, part[64];
  size_t length = 0, got;
  while ((got = fread(part, 1, sizeof part, in)) > 0) {
    if (!(all = realloc(all, length + got))) exit(1);
    memcpy(all + length, part, got);
    length += got;
  }
  if (length == 0) return 1;
  fwrite(all, 1, length, stdout);
  free(all);
  return 0;
}
static char *if_all_is_well(const char *s) { char *p = malloc(9); _Bool ok = p != 0; ok &= s[1] != 0; if (!ok) free(p); return ok ? p : 0; }
void all_is_well(const char *s) { free(if_all_is_well(s)); }
static struct node *list_of(int n) { struct node *all = 0; while (n--) { struct node *it = xmalloc(sizeof *it); it->text = 0; it->next = all; all = it; } return all; }
static struct node *merge(struct node *a, struct node *b) {
  struct node *all = 0, **end = &all;
  while (a && b) { struct node **least = a->text < b->text ? &a : &b; *end = *least; end = &(*least)->next; *least = *end; }
  *end = a ? a : b;
  return all;
}
void merged(int n) { for (struct node *it = merge(list_of(n), list_of(2)), *next; it; it = next) { next = it->next; free(it); } }
static char *longer(char *a, char *b) { if (!a || !b) return a ? a : b; if (strlen(a) < strlen(b)) { free(a); return b; } free(b); return a; }
void one_of_two(const char *a, const char *b) { free(longer(strdup(a), strdup(b))); }
