/* Knows which object each byte belongs to, and notes what each access touches. Part of main.c. */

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
