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

/* The parts are compiled as one file, so that the quick paths are inlined. */
#include "record.h"
#include "memory.h"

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
