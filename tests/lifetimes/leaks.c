/* Leaks, by the way that the block takes. */
#include "common.h"

void line(FILE *f) { char *l = 0; size_t n = 0; if (getline(&l, &n, f) < 0) return; free(l); } // leak
void lines(FILE *f) { char *l = 0; size_t n = 0; while (getline(&l, &n, f) > 0) puts(l); free(l); }
void print(int n) { char *s; if (asprintf(&s, "%d", n) < 0) return; if (n) return; free(s); } // leak
void printed(int n) { char *s; if (asprintf(&s, "%d", n) == -1) return; free(s); }
void align(int n) { void *p; if (posix_memalign(&p, 64, 64)) return; if (n) return; free(p); } // leak
void aligned(void) { void *p; if (posix_memalign(&p, 64, 64) != 0) return; free(p); }
void look_up(int n) { struct addrinfo *r; if (getaddrinfo("a", 0, 0, &r)) return; if (n) return; freeaddrinfo(r); } // leak
void looked_up(void) { struct addrinfo *r; if (getaddrinfo("a", 0, 0, &r)) return; for (struct addrinfo *p = r; p; p = p->ai_next) show(p->ai_canonname); freeaddrinfo(r); }

static int make(char **out) { *out = malloc(4); return *out ? 0 : -1; }
void own_out(int n) { char *p; if (make(&p)) return; if (n) return; free(p); } // leak
void own_out_freed(void) { char *p; if (make(&p) < 0) return; free(p); }
void local_member(int n) { struct box b; b.name = malloc(3); if (n) return; free(b.name); } // leak
void heap_member(int n) {
  struct box *b = xmalloc(sizeof *b);
  b->name = malloc(2); // leak
  if (!n) free(b->name);
  free(b);
}
static void lend(char **s) { puts(*s); }
void address_lent(int n) { char *s = xmalloc(4); lend(&s); if (n) return; free(s); } // leak
void in_array(int n) { char *v[2]; v[0] = malloc(1); if (n) return; free(v[0]); } // leak
void array_in_loops(void) { char *v[3]; for (int i = 0; i < 3; i++) v[i] = malloc(1); for (int i = 0; i < 3; i++) free(v[i]); }
void array_but_one(void) { char *v[3]; for (int i = 0; i < 3; i++) v[i] = malloc(1); for (int i = 1; i < 3; i++) free(v[i]); } // leak
void long_array(void) { char *v[30]; for (int i = 0; i < 30; i++) v[i] = malloc(1); for (int i = 30; i--;) free(v[i]); }
void open_array(int n) { char **v = xmalloc(8 * n); for (int i = 0; i < n; i++) v[i] = malloc(1); while (n--) free(v[n]); free(v); }
void copied(int n) { struct box a = {malloc(1), 0}, b = a; if (n) return; free(b.name); } // leak
void in_union(void) { union { char *a, *b; } u; u.a = malloc(1); free(u.b); }
static struct box by_value(void) { return (struct box){malloc(1), 1}; }
void returned_struct(int n) { struct box b = by_value(); if (n) return; free(b.name); } // leak
static void end_by_value(struct box b) { free(b.name); }
void passed_struct(void) { end_by_value(by_value()); }

static struct box *box_new(void) { struct box *b = xmalloc(sizeof *b); b->name = strdup("x"); b->count = 0; return b; }
static void box_free(struct box *b) { if (!b) return; free(b->name); free(b); }
void whole(int n) { struct box *b = box_new(); if (n) return; box_free(b); } // leak
void shell_only(void) { free(box_new()); } // leak
void destroyed(void) { box_free(box_new()); }
void two_wrapped(void) {
  struct { char *a, *b; } c;
  c.a = xmalloc(8); // leak
  c.b = xmalloc(9); // leak
  show(c.a), show(c.b);
}

static char *global;
void global_twice(void) {
  global = malloc(1); // leak
  global = malloc(2);
}
void global_end(void) { free(global); }
static void *(*get_hook)(size_t) = malloc;
static void (*put_hook)(void *) = free;
void hooked(int n) { char *p = get_hook(8); if (n) return; if (put_hook) put_hook(p); } // leak
void hooked_freed(void) { char *p = get_hook(8); if (put_hook) put_hook(p); }

static int add(struct node *list, char *text) { if (list->text) return -1; list->text = text; return 0; }
int refused(struct node *list) { char *p = xmalloc(1); if (add(list, p) < 0) return -1; return 0; } // leak
int refused_freed(struct node *list) { char *p = xmalloc(1); if (add(list, p) < 0) { free(p); return -1; } return 0; }
void never_refused(struct node *list) { add(list, xmalloc(1)); }
int grown(int n) { char *p = xmalloc(1); p = realloc(p, n); if (!p) return -1; free(p); return 0; } // leak
void grown_or_dead(int n) { char *p = xmalloc(1); p = realloc(p, n); if (!p) exit(1); free(p); }
void grown_and_lost(int n) {
  char *p = xmalloc(1);
  char *q = realloc(p, n); // leak
  if (!q) free(p);
}
void serve(void) { for (;;) { char *p = xmalloc(1); if (rand()) continue; free(p); } } // leak
static void log_line(const char *format, ...) { va_list all; va_start(all, format); vprintf(format, all); va_end(all); }
void logged(int n) { char *p = xmalloc(1); if (n) { log_line("%s", p); return; } free(p); } // leak
void split(int n) { char *p = strdup("a b"), *rest; if (!strtok_r(p, " ", &rest)) return; free(p); } // leak

void file(int n) { int fd = open("x", O_RDONLY); if (fd < 0) return; if (n) return; close(fd); } // leak
void file_closed(void) { int fd = open("x", O_RDONLY); if (fd != -1) close(fd); }
void redirected(void) { int fd = open("x", O_RDONLY); dup2(fd, 0); if (fd > 2) close(fd); }
void map(int n) { void *p = mmap(0, 9, PROT_READ, MAP_PRIVATE, 3, 0); if (p == MAP_FAILED) return; if (n) return; munmap(p, 9); } // leak
void mapped(void) { void *p = mmap(0, 9, PROT_READ, MAP_PRIVATE, 3, 0); if (p != MAP_FAILED) munmap(p, 9); }
void piped(void) { int ends[2]; if (pipe(ends)) return; close(ends[0]); } // leak
void both_ends(void) { int ends[2]; if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) < 0) return; close(ends[0]), close(ends[1]); }
void adopted(void) { int fd = open("x", O_RDONLY); if (fd < 0) return; FILE *f = fdopen(fd, "r"); if (f) fclose(f); else close(fd); }
void not_adopted(void) { int fd = open("x", O_RDONLY); if (fd < 0) return; FILE *f = fdopen(fd, "r"); if (f) fclose(f); } // leak
void folder(void) { DIR *d = opendir("."); if (!d || !readdir(d)) return; closedir(d); } // leak
void elements_forgotten(int n) {
  char **v = xmalloc(8 * n);
  for (int i = 0; i < n; i++) v[i] = xmalloc(1); // leak
  free(v);
}

static char *twice_set;
void set_twice(void) {
  twice_set = xmalloc(1); // leak
  twice_set = xmalloc(2);
  free(twice_set);
}
static FILE *never_closed, *closed_later;
static int never_closed_too, closed_later_too;
static void say_hello(void) { if (never_closed && never_closed_too > 0) fputs("hello", never_closed), write(never_closed_too, "", 1); }
void open_log(void) { never_closed = fopen("log", "w"); say_hello(); } // leak
void open_raw_log(void) { never_closed_too = open("log", O_WRONLY); say_hello(); } // leak
void open_both(void) { closed_later = fopen("log", "w"); closed_later_too = open("log", O_WRONLY); say_hello(); }
void close_both(void) { FILE *log = closed_later; fclose(log); close(closed_later_too); }
static int last_opened;
int open_and_note(void) { return last_opened = open("log", O_WRONLY); }
void static_local(int n) { static FILE *in; if (!(in = fopen("a", "r"))) return; show("a"); if (n) return; fclose(in); } // leak
void static_cache(int n) { static char *last; free(last); last = malloc(n); }
void static_once(void) { static FILE *in; if (!in) in = fopen("a", "r"); if (in && fgetc(in) < 0) fclose(in), in = 0; }
static char *append(char *text, const char *more) {
  for (; *more; more++) if (strlen(text) % 8 == 7) { char *wider = xmalloc(99); strcpy(wider, text); free(text); text = wider; } else if (*more == 'r') text = append(text, more + 1);
  return text;
}
void appended(char *s) { char *text = append(xmalloc(8), s); if (*s) return; free(text); } // leak
void appended_and_freed(char *s) { char *text = xmalloc(8); text = append(text, s); free(append(text, s)); }
