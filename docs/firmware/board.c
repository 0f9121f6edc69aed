/* What runs after main: it tells QEMU how much of the stack has lost its paint, and stops. */
extern unsigned _sstack[], _estack[];

enum { WRITE_TEXT = 0x04, EXIT = 0x18, FINISHED = 0x20026, FAILED = 0x20023 };

static void ask_host(unsigned request, unsigned argument) {
    register unsigned r0 __asm__("r0") = request, r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}

void board_stop(int status) {
    static char text[] = "      bytes of stack used\n";
    unsigned *lowest = _sstack;
    while (*lowest == 0xa5a5a5a5) lowest++;
    char *digit = text + 5;
    for (unsigned used = 4 * (_estack - lowest); used; used /= 10) *--digit = '0' + used % 10;
    ask_host(WRITE_TEXT, (unsigned)digit);
    ask_host(EXIT, status ? FAILED : FINISHED);
    for (;;) {}
}
