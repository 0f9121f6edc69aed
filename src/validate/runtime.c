/* The run time of `steens-llvm validate`. It knows which object each byte belongs to, and notes what each
 * instrumented instruction really touches or calls. It judges nothing: the notes go to a shared file, which
 * survives a crash and which child processes add to.
 *
 * It is compiled once, with steens-llvm; what differs between programs is in the settings below.
 * It takes no locks, so it works in threads and signal handlers. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

typedef uint64_t word;
#define ADD(place, n) __atomic_fetch_add(&(place), n, __ATOMIC_RELAXED)

/* ---- The settings, which mod.rs writes for each program. */

extern const char __steens_records[]; /* the shared file */
extern const word __steens_slots;     /* the size of its table, a power of two */
extern const word __steens_objects;
extern word __steens_starts[];        /* for each object */
void __steens_modules(void);          /* has each module announce its globals and functions */

/* ---- The notes. judge.rs reads this layout. */

enum { SEEN, TOUCHED, SAME_BYTE, CALLED };
enum { EQUAL = 1, DIFFERENT, MISPLACED }; /* what is SEEN */
#define NOBODY 0x7fffffff
static struct { word accesses, unattributed, calls, used, dropped, table[]; } *notes;

static void *map(size_t size, int flags, int file) {
  void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, flags | MAP_NORESERVE, file, 0);
  if (memory == MAP_FAILED) abort();
  return memory;
}

static void *zeroed(size_t size) { return map(size, MAP_PRIVATE | MAP_ANON, -1); }

static word hash(word key) { return key * 0x9e3779b97f4a7c15 >> 24; }

static void note(word kind, word a, word b) {
  word key = kind << 62 | a << 31 | b;
  for (word at = hash(key);; at++) {
    word *slot = &notes->table[at & (__steens_slots - 1)], found = *slot;
    if (found == key) return;
    if (found) continue;
    if (notes->used > __steens_slots / 4 * 3) { ADD(notes->dropped, 1); return; }
    if (__atomic_compare_exchange_n(slot, &found, key, 0, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) { ADD(notes->used, 1); return; }
    if (found == key) return;
  }
}

/* ---- Shadow memory: for each byte, its object and the last instruction that touched it, each plus one. */

#define UNNAMED 0x7fffffffu /* from malloc, but not through a call that we saw */
#define POOLED 0x80000000u  /* from an allocator with a user's model, which may hand the bytes out again */
#define CHUNK ((word)1 << 22)
#define CHUNKS ((word)1 << 26)
#define LARGEST ((word)1 << 26) /* the rest of a larger object stays unattributed */
typedef struct { uint32_t object, last; } shade;
static shade **chunks;

static shade *shadow(word address, int make) {
  if (!chunks || address / CHUNK >= CHUNKS) return NULL;
  shade **chunk = &chunks[address / CHUNK], *none = NULL;
  if (!*chunk && make) __atomic_compare_exchange_n(chunk, &none, zeroed(CHUNK * sizeof(shade)), 0, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
  return *chunk ? *chunk + address % CHUNK : NULL;
}

static uint32_t owner(word address) {
  shade *byte = shadow(address, 0);
  return byte ? byte->object : 0;
}

static void paint(word address, word size, uint32_t object) {
  if (size > LARGEST) size = LARGEST;
  while (size) {
    word run = CHUNK - address % CHUNK < size ? CHUNK - address % CHUNK : size;
    shade *bytes = shadow(address, object != 0);
    for (word at = 0; bytes && at < run; at++) bytes[at] = (shade){object, 0};
    address += run, size -= run;
  }
}

/* Set within a function that a model stands in for: one more than the depth at which it began. */
static _Thread_local word quiet;

word __steens_access(word address, word site) {
  if (!notes || quiet) return 0;
  shade *byte = shadow(address, 0);
  if (!byte || !byte->object || byte->object == UNNAMED) return ADD(notes->unattributed, 1);
  shade seen = *byte;
  byte->last = site + 1;
  if (seen.last != site + 1 && seen.object) {
    note(TOUCHED, site, (seen.object & ~POOLED) - 1);
    if (seen.last) note(SAME_BYTE, site, seen.last - 1);
  }
  return ADD(notes->accesses, 1);
}

/* The two pointers of an assertion. Two that are null point to nothing, and so are neither. */
word __steens_assertion(word a, word b, word site) {
  if (notes && (a || b)) note(SEEN, site, a == b ? EQUAL : DIFFERENT);
  return 0;
}

/* The solution is certain of this address: it lies `offset` bytes into its object, of which there is only one. So a
 * block starts where it did last time; a variable may move, from call to call or from thread to thread. */
word __steens_certain(word address, word offset, word site, word may_move) {
  uint32_t object = owner(address);
  if (!notes || quiet || !object || object == UNNAMED) return 0;
  word start = address - offset, *first = &__steens_starts[(object & ~POOLED) % __steens_objects];
  if (!may_move && !*first) *first = start;
  if (owner(start) != object || owner(start - 1) == object || (!may_move && *first != start)) note(SEEN, site, MISPLACED);
  return 0;
}

/* These bytes are written anew, so what touched them before says nothing about their type. */
word __steens_written(word address, word size) {
  uint32_t object = owner(address);
  for (word at = 0; object && at < size && at < LARGEST && owner(address + at) == object; at++) shadow(address + at, 0)->last = 0;
  return 0;
}

word __steens_overwrite(word address, word size) { return __steens_written(address + 1, size - 1); }

word __steens_global(word address, word size, word object) {
  paint(address, size, object + 1);
  return 0;
}

/* ---- The stack. A function takes a mark, and on its way out forgets what was made since. */

#define DEEPEST ((word)1 << 24)
static _Thread_local struct { word address, size; } *live;
static _Thread_local word depth;
static pthread_key_t thread_end;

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

static void end_thread(void *unused) {
  __steens_release(0);
  munmap(live, DEEPEST * sizeof *live);
  live = NULL;
}

word __steens_local(word address, word size, word object) {
  if (!notes || depth == DEEPEST) return 0;
  if (!live) pthread_setspecific(thread_end, live = zeroed(DEEPEST * sizeof *live));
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
    word end = address;
    while (owner(end) == UNNAMED) end++;
    paint(address, end - address, object + 1);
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
  if (block) paint((uintptr_t)block, size, UNNAMED);
  return block;
}

static void *forgotten(void *block) {
  if (block) paint((uintptr_t)block, malloc_usable_size(block), 0);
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

#define FUNCTIONS ((word)1 << 22)
static struct function { word address; uint32_t symbol, allocates, shared; } *functions;

static struct function *function_at(word address) {
  word at = hash(address);
  while (functions[at % FUNCTIONS].address && functions[at % FUNCTIONS].address != address) at++;
  return &functions[at % FUNCTIONS];
}

word __steens_function(word address, word symbol, word allocates) {
  struct function *entry = function_at(address);
  if (entry->address) entry->shared |= entry->symbol != symbol;
  else if (address) *entry = (struct function){address, symbol, allocates, 0};
  return 0;
}

word __steens_call(word address, word site) {
  if (!notes || quiet) return 0;
  struct function *entry = function_at(address);
  if (entry->shared) return 0;
  note(CALLED, site, entry->address ? entry->symbol : NOBODY);
  return ADD(notes->calls, 1);
}

word __steens_returned(word address, word result) {
  uint32_t allocates = notes ? function_at(address)->allocates : 0;
  return allocates ? __steens_allocated(result, 0, allocates - 1, 0) : 0;
}

/* ---- Start-up, before the program's own constructors. */

__attribute__((constructor(101))) static void start(void) {
  int file = open(__steens_records, O_RDWR);
  if (file < 0) abort();
  chunks = zeroed(CHUNKS * sizeof *chunks);
  functions = zeroed(FUNCTIONS * sizeof *functions);
  pthread_key_create(&thread_end, end_thread);
  __steens_modules();
  notes = map(sizeof *notes + __steens_slots * sizeof(word), MAP_SHARED, file);
  close(file);
}
