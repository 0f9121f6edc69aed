#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct client;
struct command { const char *name; void (*run)(struct client *); };
struct client { struct command *command; long argument; char *reply; };
struct server { long limit, served; struct client *owner; FILE *log; } server;

static void set_limit(struct client *c) { server.limit = c->argument; }
static void take_over(struct client *c) { server.owner = c; }
static struct command commands[] = {{"limit", set_limit}, {"own", take_over}};

static void serve(struct client *c) {
  if (server.served++ <= server.limit) c->command->run(c);
}

int main(int argc, char **argv) {
  server.log = stderr;
  for (int i = 1; i < argc; i++) {
    struct client *c = calloc(1, sizeof *c);
    c->command = &commands[strcmp(argv[i], "limit") != 0];
    c->argument = argc;
    serve(c);
  }
}
