#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <error.h>
#include <fcntl.h>
#include <netdb.h>
#include <pthread.h>
#include <pwd.h>
#include <semaphore.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

struct box { char *name; int count; };
struct node { struct node *next; char *text; };
static inline void *xmalloc(size_t size) { void *p = malloc(size); if (!p) abort(); return p; }
static inline void show(const char *text) { if (text) puts(text); }
static inline void release(void *p) { if (p) free(p); }
