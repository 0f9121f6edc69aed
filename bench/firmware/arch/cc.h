/* What lwIP asks of a port. */
#define LWIP_NOASSERT
#define LWIP_PLATFORM_DIAG(message)
#define LWIP_PLATFORM_ASSERT(message) for (;;) {}
unsigned next_random(void);
#define LWIP_RAND() next_random()
