/* An index or a copy that starts in a member array stays in it. */
#include "../marks.h"
struct port { int *before; int *slots[4]; char bytes[16]; int *after; };
static struct port port;
static int a, b, c, d;
KEEP static void put(struct port *port, int at, int *value) { port->slots[at] = value; }
KEEP static void keep(struct port *port, int at, int **value) { memcpy(port->bytes + at, value, sizeof *value); }
int main(int argc, char **argv) {
  int *kept = &d, *back;
  port.before = &a, port.after = &b;
  put(&port, argc, &c), keep(&port, argc, &kept);
  NOALIAS(port.before, &c);
  NOALIAS(port.after, &d);
  MAYALIAS(OR_DECOY(port.slots[1]), &c);
  memcpy(&back, port.bytes + 1, sizeof back);
  MAYALIAS(OR_DECOY(back), &d);
}
