/* A device that takes commands from a serial line. */
#include <stdlib.h>
#include <string.h>

#define UART_DATA (*(volatile unsigned char *)0x40004000)

struct uart {
    void (*on_byte)(struct uart *, char);
    char line[32];
    unsigned count, errors;
};

static struct uart uart;
static char *history;

static void send(const char *text) {
    while (*text) UART_DATA = *text++;
}

static void echo(const char *argument) {
    char reply[64];
    memcpy(reply, argument, 32);
    send(reply);
}

static void dump(const char *argument) {
    char page[512];
    memset(page, *argument, sizeof page - 1);
    page[sizeof page - 1] = 0;
    send(page);
}

static void (*const commands[])(const char *) = {echo, dump};

static void keep_byte(struct uart *port, char byte) {
    if (port->count < sizeof port->line) port->line[port->count++] = byte;
    else port->errors++;
}

static void log_byte(struct uart *port, char byte) {
    if (!history) history = malloc(256);
    if (history) history[port->count % 256] = byte;
    keep_byte(port, byte);
}

void UART_IRQHandler(void) {
    uart.on_byte(&uart, UART_DATA);
}

void SysTick_Handler(void) {
    uart.errors = 0;
}

__attribute__((noinline)) void command_task(void) {
    commands[uart.line[0] & 1](uart.line + 1);
    uart.count = 0;
}

int main(void) {
    uart.on_byte = UART_DATA == 'v' ? log_byte : keep_byte;
    keep_byte(&uart, '1');
    keep_byte(&uart, '#');
    command_task();
    return 0;
}
