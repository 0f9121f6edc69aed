/* The record of this process, and the notes in it. Part of main.c. */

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
