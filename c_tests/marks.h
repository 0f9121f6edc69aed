/* Alias assertions. To the analysis they are declarations. Built with
 * -DRUN_MARKS, the program checks each one against the real addresses. */
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef RUN_MARKS
static inline void MAYALIAS(const void *p, const void *q) { if (p != q) abort(); puts("ok"); }
static inline void MUSTALIAS(const void *p, const void *q) { MAYALIAS(p, q); }
static inline void NOALIAS(const void *p, const void *q) { if (p == q) abort(); puts("ok"); }
#else
void MAYALIAS(const void *p, const void *q);
void MUSTALIAS(const void *p, const void *q);
void NOALIAS(const void *p, const void *q);
#endif

#define KEEP __attribute__((noinline))

/* A pointer with no known object may alias anything, so a lost address alone would pass MAYALIAS.
 * With a decoy beside it, it has an object, and losing the real one shows. */
#define DECOY ({ static long decoy; (void *)&decoy; })
#define OR_DECOY(p) ({ volatile int never = 0; never ? DECOY : (void *)(p); })
