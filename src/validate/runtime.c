/* The run time of `steens-llvm instrument` and `validate`. It knows which object each byte belongs to, and notes what
 * each instrumented instruction really touches or calls. It judges nothing: each process keeps its notes in a file that
 * it has mapped, so they are there however it ends.
 *
 * It is compiled once, with steens-llvm; what differs between programs is in the settings below.
 * It takes no locks, so it works in threads and signal handlers. It holds no descriptor, and leaves errno alone. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

typedef uint64_t word;
#define ADD(place, n) __atomic_fetch_add(&(place), n, __ATOMIC_RELAXED)
#define RARELY __attribute__((noinline, cold))
#define LOCAL static _Thread_local __attribute__((tls_model("initial-exec")))

/* A program under test may replace any of the library's functions, so we go to the kernel ourselves. */
#if defined __linux__ && defined __LP64__
#include <sys/syscall.h>
#define clock_gettime(clock, time) syscall(SYS_clock_gettime, clock, time)
#define close(file) syscall(SYS_close, file)
#define ftruncate(file, size) syscall(SYS_ftruncate, file, (long)(size))
#define getcwd(buffer, size) (syscall(SYS_getcwd, buffer, (long)(size)) > 0)
#define getpid() syscall(SYS_getpid)
#define getrlimit(what, limit) syscall(SYS_prlimit64, 0, what, NULL, limit)
#define mkdir(name, mode) syscall(SYS_mkdirat, AT_FDCWD, name, mode)
#define mmap(at, size, rights, flags, file, offset) (void *)syscall(SYS_mmap, at, size, rights, flags, file, (long)(offset))
#define munmap(at, size) syscall(SYS_munmap, at, size)
#define open(name, flags, mode) syscall(SYS_openat, AT_FDCWD, name, flags, mode)
#define rename(old, new) syscall(SYS_renameat2, AT_FDCWD, old, AT_FDCWD, new, 0)
#define truncate(name, size) syscall(SYS_truncate, name, (long)(size))
#define unlink(name) syscall(SYS_unlinkat, AT_FDCWD, name, 0)
#define write(file, bytes, size) syscall(SYS_write, file, bytes, (long)(size))
#endif

/* ---- The settings, which validate/build.rs writes for each program. */

#define HEAD 512
extern const char __steens_head[HEAD]; /* what each record starts with */
extern const char __steens_runs[];     /* the folder for the records, unless STEENS_RUNS names another */
extern const word __steens_calls_only, __steens_sites, __steens_symbols, __steens_objects;
void __steens_modules(void);           /* has each module announce its globals and functions */

/* ---- The record. docs/formats.md describes it, and record.rs reads it. */

#define TALLIES 55
/* Each thread counts in a cache line of its own. */
typedef struct { word accesses, unattributed, calls, unused[5]; } tally;
static struct record {
  char head[HEAD];
  word used, capacity, dropped, threads, unused[4];
  tally tallies[TALLIES];
  word notes[];
} *record;
static word slots; /* more than the most notes of a record, and a power of two */
static char path[PATH_MAX + 64];
static size_t folder_length;
LOCAL tally *own_tally;

static void *zeroed(size_t size) {
  void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON | MAP_NORESERVE, -1, 0);
  if (memory == MAP_FAILED) abort();
  return memory;
}

static word power_of_two(word least) {
  word power = 1;
  while (power < least) power *= 2;
  return power;
}

static size_t record_size(word capacity) { return sizeof(struct record) + capacity * sizeof(word); }

/* A file beyond the limit of `ulimit -f` would end the program with a signal. */
static int is_allowed(word capacity) {
  struct rlimit limit;
  return getrlimit(RLIMIT_FSIZE, &limit) || limit.rlim_cur == RLIM_INFINITY || limit.rlim_cur >= record_size(capacity);
}

/* The program may have functions of its own with the names of those in <string.h>. */
static char *append(char *to, const char *end, const char *text) {
  volatile char *at = to;
  while (*text && at + 1 < end) *at++ = *text++;
  *at = 0;
  return (char *)at;
}

static char *append_number(char *to, word number) {
  for (int shift = 60; shift >= 0; shift -= 4)
    if (number >> shift || !shift) *to++ = "0123456789abcdef"[number >> shift & 15];
  return to;
}

/* Starts a record for this process. It gets its name only when it is whole. If that fails, the old one stays. */
static int open_record(void) {
  char name[sizeof path], unfinished[sizeof path], *const last = name + sizeof name;
  struct timespec now;
  clock_gettime(CLOCK_REALTIME, &now);
  append(name, last, path);
  char *end = append_number(append(name + folder_length, last, "/"), now.tv_sec * 1000000000ull + now.tv_nsec);
  append(append_number(append(end, last, "-"), getpid()), last, ".run");
  append(append(unfinished, unfinished + sizeof unfinished, name), unfinished + sizeof unfinished, "~");
  word capacity = slots / 32;
  while (capacity > 1 && !is_allowed(capacity)) capacity /= 2;
  int file = is_allowed(capacity) ? open(unfinished, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666) : -1;
  if (file < 0) return 0;
  struct record *fresh = MAP_FAILED;
  if (write(file, __steens_head, HEAD) == HEAD && !ftruncate(file, record_size(capacity)))
    fresh = mmap(NULL, record_size(slots), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_NORESERVE, file, 0);
  close(file);
  if (fresh == MAP_FAILED || rename(unfinished, name)) {
    unlink(unfinished);
    return 0;
  }
  fresh->capacity = capacity;
  append(path, path + sizeof path, name);
  record = fresh;
  return 1;
}

/* A child that may not make a file, as after setuid or chroot, adds to its parent's record. */
static void after_fork(void) {
  int saved = errno;
  struct record *parents = record;
  if (open_record()) munmap(parents, record_size(slots));
  own_tally = NULL;
  errno = saved;
}

RARELY static tally *new_tally(void) { return own_tally = &record->tallies[ADD(record->threads, 1) % TALLIES]; }
#define TALLY (own_tally ? own_tally : new_tally())

/* ---- The notes. Each is written once: a child need not repeat what its parent has noted. */

enum { SEEN, TOUCHED, SAME_BYTE, CALLED };
enum { EQUAL = 1, DIFFERENT, MISPLACED, UNATTRIBUTED }; /* what is SEEN */
#define NOBODY 0x7fffffff
static word *noted, noted_count;

/* What each instruction has noted lately. Nearly every look ends here. */
static struct recent { uint32_t objects[4], before[4]; } *recent;

static word hash(word key) { return key * 0x9e3779b97f4a7c15 >> 24; }

RARELY static void write_note(word key) {
  word at = ADD(record->used, 1), capacity = record->capacity;
  int saved = errno;
  /* One thread makes room, long before it is needed. */
  if (at == capacity / 2 && capacity < slots && is_allowed(2 * capacity) && !truncate(path, record_size(2 * capacity)))
    record->capacity = 2 * capacity;
  errno = saved;
  if (at < capacity) record->notes[at] = key;
  else ADD(record->dropped, 1);
}

__attribute__((noinline)) static void note(word kind, word a, word b) {
  word key = kind << 62 | a << 31 | b;
  for (word at = hash(key);; at++) {
    word *slot = &noted[at & (slots - 1)], found = *slot;
    if (found == key) return;
    if (found) continue;
    if (noted_count > slots / 4 * 3) { ADD(record->dropped, 1); return; }
    if (__atomic_compare_exchange_n(slot, &found, key, 0, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) break;
    if (found == key) return;
  }
  ADD(noted_count, 1);
  write_note(key);
}

/* Gives whether `number` was not there yet. */
static inline int remember(uint32_t known[4], uint32_t number) {
  if (known[number % 4] == number) return 0;
  known[number % 4] = number;
  return 1;
}

/* ---- Shadow memory: for each byte, its object and the last instruction that touched it, each plus one. */

#define UNNAMED 0x7fffffffu /* from malloc, but not through a call that we saw */
#define POOLED 0x80000000u  /* from an allocator with a user's model, which may hand the bytes out again */
#define CHUNK ((word)1 << 22)
#define CHUNKS ((word)1 << 26)
#define LARGEST ((word)1 << 26) /* the rest of a larger object stays unattributed */
typedef struct { uint32_t object, last; } shade;
static shade **chunks;

RARELY static shade *new_chunk(shade **chunk) {
  shade *none = NULL, *fresh = zeroed(CHUNK * sizeof(shade));
  return __atomic_compare_exchange_n(chunk, &none, fresh, 0, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST) ? fresh : none;
}

static inline shade *shadow(word address, int make) {
  if (!chunks || address / CHUNK >= CHUNKS) return NULL;
  shade *chunk = chunks[address / CHUNK];
  if (!chunk && make) chunk = new_chunk(&chunks[address / CHUNK]);
  return chunk ? chunk + address % CHUNK : NULL;
}

/* How many of these bytes lie in the same chunk as the first. */
static inline word run_of(word address, word size) { return CHUNK - address % CHUNK < size ? CHUNK - address % CHUNK : size; }

/* How many bytes from here on, up to `most`, are this object's. */
static word extent(word address, uint32_t object, word most) {
  word size = 0;
  for (shade *bytes; size < most && (bytes = shadow(address + size, 0));) {
    word at = 0, run = run_of(address + size, most - size);
    while (at < run && bytes[at].object == object) at++;
    size += at;
    if (at < run) break;
  }
  return size;
}

static uint32_t owner(word address) {
  shade *byte = shadow(address, 0);
  return byte ? byte->object : 0;
}

static void paint(word address, word size, uint32_t object) {
  if (size > LARGEST) size = LARGEST;
  while (size) {
    word run = run_of(address, size);
    shade *bytes = shadow(address, object != 0);
    if (bytes)
      for (word at = 0; at < run; at++) bytes[at] = (shade){object, 0};
    address += run, size -= run;
  }
}

/* Set within a function that a model stands in for: one more than the depth at which it began. */
LOCAL word quiet;

word __steens_access(word address, word site) {
  if (!record || quiet) return 0;
  shade *byte = shadow(address, 0), seen = byte ? *byte : (shade){0, 0};
  if (!seen.object || seen.object == UNNAMED) {
    if (remember(recent[site].objects, UNNAMED)) note(SEEN, site, UNATTRIBUTED);
    return TALLY->unattributed++;
  }
  if (seen.last != site + 1) {
    byte->last = site + 1;
    if (remember(recent[site].objects, seen.object)) note(TOUCHED, site, (seen.object & ~POOLED) - 1);
    if (seen.last && remember(recent[site].before, seen.last)) note(SAME_BYTE, site, seen.last - 1);
  }
  return TALLY->accesses++;
}

/* So many accesses of locals whose address is never taken. Each can touch nothing but its own variable. */
word __steens_plain_accesses(word count) { return record && !quiet ? TALLY->accesses += count : 0; }

/* The two pointers of an assertion. Two that are null point to nothing, and so are neither. */
word __steens_assertion(word a, word b, word site) {
  if (record && (a || b)) note(SEEN, site, a == b ? EQUAL : DIFFERENT);
  return 0;
}

static word *starts; /* by object */

/* The solution is certain of this address: it lies `offset` bytes into its object, of which there is only one. So a
 * block starts where it did last time; a variable may move, from call to call or from thread to thread. */
word __steens_certain(word address, word offset, word site, word may_move) {
  uint32_t object = owner(address);
  if (!record || quiet || !object || object == UNNAMED) return 0;
  word start = address - offset, *first = &starts[(object & ~POOLED) % __steens_objects];
  if (!may_move && !*first) *first = start;
  if (owner(start) != object || owner(start - 1) == object || (!may_move && *first != start)) note(SEEN, site, MISPLACED);
  return 0;
}

/* These bytes are written anew, so what touched them before says nothing about their type. */
word __steens_written(word address, word size) {
  uint32_t object = owner(address);
  for (word left = object ? extent(address, object, size < LARGEST ? size : LARGEST) : 0; left;) {
    word run = run_of(address, left);
    shade *bytes = shadow(address, 0);
    for (word at = 0; at < run; at++) bytes[at].last = 0;
    address += run, left -= run;
  }
  return 0;
}

word __steens_overwrite(word address, word size) { return __steens_written(address + 1, size - 1); }

word __steens_global(word address, word size, word object) {
  paint(address, size, object + 1);
  return 0;
}

/* ---- The stack. A function takes a mark, and on its way out forgets what was made since. */

#define DEEPEST ((word)1 << 24)
#define THREADS 4096
LOCAL struct local { word address, size; } *live;
LOCAL word depth;
static pthread_key_t thread_end;
static struct thread { word *depth; struct local *live; } threads[THREADS];

word __steens_mark(void) { return depth; }

word __steens_release(word mark) {
  for (; depth > mark; depth--) paint(live[depth - 1].address, live[depth - 1].size, 0);
  if (quiet > depth) quiet = 0;
  return 0;
}

/* A variable-length array ends where the stack pointer goes back above it. */
word __steens_restore(word top) {
  while (depth && live[depth - 1].address && live[depth - 1].address < top) __steens_release(depth - 1);
  return 0;
}

RARELY static void start_thread(void) {
  pthread_setspecific(thread_end, live = zeroed(DEEPEST * sizeof *live));
  for (struct thread *it = threads; it < threads + THREADS; it++)
    if (!it->depth && __sync_bool_compare_and_swap(&it->depth, NULL, &depth)) { it->live = live; return; }
}

/* After a fork, the library gives the stacks of the other threads to new ones. */
static void forget_other_threads(void) {
  for (struct thread *it = threads; it < threads + THREADS; it++) {
    if (!it->live || it->live == live) continue;
    for (word at = 0; at < *it->depth; at++) paint(it->live[at].address, it->live[at].size, 0);
    *it = (struct thread){0};
  }
}

static void end_thread(void *unused) {
  __steens_release(0);
  for (struct thread *it = threads; it < threads + THREADS; it++)
    if (it->depth == &depth) { it->live = NULL; __atomic_store_n(&it->depth, NULL, __ATOMIC_RELEASE); break; }
  munmap(live, DEEPEST * sizeof *live);
  live = NULL;
}

word __steens_local(word address, word size, word object) {
  if (!record || depth == DEEPEST) return 0;
  if (!live) start_thread();
  word at = depth++;
  live[at].address = address, live[at].size = size;
  paint(address, size, object + 1);
  return 0;
}

word __steens_stand_in(void) {
  if (!quiet) quiet = depth + 1;
  return __steens_local(0, 0, 0);
}

/* Such a function hands out these bytes, whatever they were before. Without a size, it may be all of their object. */
word __steens_handed_out(word address, word size) {
  uint32_t object = owner(address);
  if (!size && object && object != UNNAMED && !(object & POOLED)) {
    while (owner(address - 1) == object) address--;
    while (owner(address + size) == object) size++;
  }
  if (object) paint(address, size, UNNAMED);
  return 0;
}

word __steens_handed_out_through(word place, word size) {
  return place ? __steens_handed_out(*(uintptr_t *)(uintptr_t)place, size) : 0;
}

/* ---- The heap. Each block starts unnamed; the instrumented call that receives it gives it its name. A name never
 * replaces that of a live object, or a false model would vouch for itself. */

word __steens_allocated(word address, word size, word object, word by_user_model) {
  if (!address || quiet) return 0;
  if (by_user_model && size) {
    for (word at = address; at - address < size && at - address < LARGEST; at++) {
      uint32_t now = owner(at);
      if (now && now != UNNAMED && !(now & POOLED)) break;
      paint(at, 1, (object + 1) | POOLED);
    }
  } else if (!owner(address - 1)) {
    paint(address, extent(address, UNNAMED, LARGEST), object + 1);
  }
  return 0;
}

word __steens_allocated_through(word place, word size, word object, word by_user_model) {
  return place ? __steens_allocated(*(uintptr_t *)(uintptr_t)place, 0, object, 0) : 0;
}

#ifdef __GLIBC__
#include <malloc.h>
void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t), *__libc_memalign(size_t, size_t);
void __libc_free(void *);

static void *unnamed(void *block, size_t size) {
  if (block && chunks) paint((uintptr_t)block, size, UNNAMED);
  return block;
}

static void *forgotten(void *block) {
  if (block && chunks) paint((uintptr_t)block, malloc_usable_size(block), 0);
  return block;
}

/* Weak, so that a program's own allocator wins. */
#define WEAK __attribute__((weak))
WEAK void *malloc(size_t size) { return unnamed(__libc_malloc(size), size); }
WEAK void *calloc(size_t count, size_t size) { return unnamed(__libc_calloc(count, size), count * size); }
WEAK void *realloc(void *block, size_t size) { return unnamed(__libc_realloc(forgotten(block), size), size); }
WEAK void *memalign(size_t alignment, size_t size) { return unnamed(__libc_memalign(alignment, size), size); }
WEAK void *aligned_alloc(size_t alignment, size_t size) { return memalign(alignment, size); }
WEAK void free(void *block) { __libc_free(forgotten(block)); }
WEAK int posix_memalign(void **out, size_t alignment, size_t size) {
  if (!alignment || alignment % sizeof(void *) || (alignment & (alignment - 1))) return EINVAL;
  void *block = memalign(alignment, size);
  return block ? (*out = block, 0) : ENOMEM;
}
#endif

/* ---- Calls. A library may give two functions one address; a call is then not held against either. */

static struct function { word address; uint32_t symbol, allocates, shared; } *functions;
static word last_function; /* one less than a power of two */

static struct function *function_at(word address) {
  word at = hash(address);
  while (functions[at & last_function].address && functions[at & last_function].address != address) at++;
  return &functions[at & last_function];
}

word __steens_function(word address, word symbol, word allocates) {
  struct function *entry = function_at(address);
  if (entry->address) entry->shared |= entry->symbol != symbol;
  else if (address) *entry = (struct function){address, symbol, allocates, 0};
  return 0;
}

word __steens_call(word address, word site) {
  if (!record || quiet) return 0;
  struct function *entry = function_at(address);
  if (entry->shared) return 0;
  uint32_t callee = entry->address ? entry->symbol : NOBODY;
  if (remember(recent[site].objects, callee + 1)) note(CALLED, site, callee);
  return TALLY->calls++;
}

word __steens_returned(word address, word result) {
  uint32_t allocates = record ? function_at(address)->allocates : 0;
  return allocates ? __steens_allocated(result, 0, allocates - 1, 0) : 0;
}

/* ---- Start-up, before the program's own constructors. */

/* Instead of `getenv`, which a program may replace too. */
static const char *chosen_folder(void) {
  extern char **environ;
  for (char **entry = environ; entry && *entry; entry++) {
    const char *at = *entry, *name = "STEENS_RUNS=";
    while (*name && *at == *name) at++, name++;
    if (!*name && *at) return at;
  }
  return __steens_runs;
}

/* Leaves the folder's absolute path in `path`, since the program may change its own. */
static void make_folder(void) {
  const char *folder = chosen_folder(), *last = path + PATH_MAX;
  char *end = path;
  if (*folder != '/' && getcwd(path, PATH_MAX)) end = append(append(path, last, path), last, "/");
  folder_length = append(end, last, folder) - path;
  for (size_t at = 1; at <= folder_length; at++) {
    char next = path[at];
    if (next && next != '/') continue;
    path[at] = 0;
    mkdir(path, 0777);
    path[at] = next;
  }
}

__attribute__((constructor(101))) static void start(void) {
  int saved = errno;
  slots = power_of_two(__steens_sites < 1 << 23 ? 32 * __steens_sites + (1 << 16) : 1 << 28);
  noted = zeroed(slots * sizeof *noted);
  recent = zeroed((__steens_sites + 1) * sizeof *recent);
  last_function = power_of_two(2 * __steens_symbols + 2) - 1;
  functions = zeroed((last_function + 1) * sizeof *functions);
  if (!__steens_calls_only) {
    starts = zeroed(__steens_objects * sizeof *starts);
    chunks = zeroed(CHUNKS * sizeof *chunks);
    pthread_key_create(&thread_end, end_thread);
  }
  __steens_modules();
  make_folder();
  if (open_record()) {
    pthread_atfork(NULL, NULL, after_fork);
    if (!__steens_calls_only) pthread_atfork(NULL, NULL, forget_other_threads);
  } else {
    char message[sizeof path + 64], *last = message + sizeof message;
    char *end = append(append(append(message, last, "steens-llvm: this run is not recorded: cannot write in "), last, path), last, "\n");
    (void)!write(2, message, end - message);
  }
  errno = saved;
}
